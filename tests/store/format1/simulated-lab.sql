BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE calibrations (
        id INTEGER NOT NULL PRIMARY KEY, created_at TEXT NOT NULL, rig_name TEXT NOT NULL,
        rig_fingerprint TEXT NOT NULL, simulated BOOLEAN NOT NULL, software_version TEXT NOT NULL,
        rig_file TEXT NOT NULL, record TEXT NOT NULL);
INSERT INTO "calibrations" VALUES(1,'2026-12-20T03:27:05.941239Z','simulated','9aa71b42baa83891',1,'0.1.0','format = 1
name = "simulated"
kind = "simulated"
wavelength_nm = 500
laser = {driver = "obis", power_w = 0.015}
gate = {driver = "keysight33500"}
attenuator = {driver = "ell14"}
meter = {driver = "pm100"}
shutter = {driver = "sc10"}
counter = {driver = "keysight53220", counts_gate_pulses = true}
optics = {filters = [{name = "A", optical_density = 3.0}, {name = "B", optical_density = 3.0}, {name = "C", optical_density = 2.7}, {name = "D", optical_density = 2.0}], unfiltered_ratio = 80, beam_radius_m = 0.02, focal_length_m = 0.5}
flash = {length_s = 0.001}
limits = {ceiling_w = 1e-12}
simulation = {seed = 1, laser_gain = 1.0, laser_noise = 0.004, laser_drift = 0.03, meter_noise_w = 5e-11, meter_offset_w = 2e-09, gate_leakage = 1e-06}
calibration = {readings = 8, count_s = 0.2, count_repeats = 2}
','{"format":1,"created_at":"2026-12-20T03:27:05.941239Z","rig_name":"simulated","rig_fingerprint":"9aa71b42baa83891","simulated":true,"instruments":{"laser":"Coherent OBIS 500 LX EMULATED","shutter":"THORLABS SC10 VERSION 1.07 EMULATED","gate":"Agilent Technologies,33511B,EMULATED","meter":"Thorlabs,PM100USB,EMULATED with S150C 0","attenuator":"Thorlabs ELL14 00000000","counter":"Agilent Technologies,53220A,EMULATED"},"wavelength_nm":500.0,"meter_noise_w":2.121669084389824e-11,"curve":{"kind":"waveplate","laser_w":0.015,"floor_w":4.712054894506215e-9,"span_w":0.000015004095832839227,"extinction_deg":85.5506825874768},"curve_points":[{"position":0.0,"laser_w":0.015,"measured_w":3.6113262385502004e-7,"fitted_w":3.637303665051252e-7},{"position":6.0,"laser_w":0.015,"measured_w":1.9211436905207e-6,"fitted_w":1.913925022439296e-6},{"position":12.0,"laser_w":0.015,"measured_w":4.4441750723703e-6,"fitted_w":4.4311716503443455e-6},{"position":18.0,"laser_w":0.015,"measured_w":7.4940800581365996e-6,"fitted_w":7.480215439787799e-6},{"position":24.0,"laser_w":0.015,"measured_w":0.000010541782313086702,"fitted_w":0.000010533849019881659},{"position":30.0,"laser_w":0.015,"measured_w":0.0000131315331607052,"fitted_w":0.000013064071403237509},{"position":36.0,"laser_w":0.015,"measured_w":0.000014702173177305501,"fitted_w":0.000014633384153424405},{"position":42.0,"laser_w":0.015,"measured_w":0.0000149690009483889,"fitted_w":0.000014970438839176263},{"position":48.0,"laser_w":0.015,"measured_w":0.000014041941095279201,"fitted_w":0.0000140169556432809},{"position":54.0,"laser_w":0.015,"measured_w":0.000011959976166983001,"fitted_w":0.000011937800472431514},{"position":60.0,"laser_w":0.015,"measured_w":9.113304288485841e-6,"fitted_w":9.092478144199725e-6},{"position":66.0,"laser_w":0.015,"measured_w":5.9700290352412e-6,"fitted_w":5.97297073807866e-6},{"position":72.0,"laser_w":0.015,"measured_w":3.129785363088e-6,"fitted_w":3.1186694244217516e-6},{"position":78.0,"laser_w":0.015,"measured_w":1.0284741577788e-6,"fitted_w":1.023108830873661e-6},{"position":84.0,"laser_w":0.015,"measured_w":4.80642651782e-8,"fitted_w":4.8630421629187056e-8},{"position":81.53937851843375,"laser_w":0.015,"measured_w":2.97193788174e-7,"fitted_w":2.9696280056305417e-7},{"position":83.53937851843375,"laser_w":0.015,"measured_w":7.72919052454e-8,"fitted_w":7.854774502680514e-8},{"position":84.53937851843375,"laser_w":0.015,"measured_w":2.3730571187699998e-8,"fitted_w":2.3401984073274254e-8},{"position":85.53937851843375,"laser_w":0.015,"measured_w":4.70991685895e-9,"fitted_w":4.714391009066315e-9},{"position":86.53937851843375,"laser_w":0.015,"measured_w":2.26760957224e-8,"fitted_w":2.2576009909119873e-8},{"position":87.53937851843375,"laser_w":0.015,"measured_w":7.62555612495e-8,"fitted_w":7.68998207615975e-8},{"position":89.53937851843375,"laser_w":0.015,"measured_w":2.917218426449e-7,"fitted_w":2.9369902700397503e-7}],"optical_densities":[["A",3.0,3.0042390067853337],["B",3.0,2.9997220096611943],["C",2.7,2.7104850047839877],["D",2.0,1.9838804765411029]],"routes":{"filters":{"transmission":1.5677843234102321e-9,"terms":{"meter''s absolute scale":0.015,"meter''s non-linearity":0.010804713682464915,"reflections between filters":0.01,"reading noise":0.00463826520165138,"laser drift between steps":0.002666776795574088}},"counter":{"transmission":1.5340153374858703e-9,"terms":{"detector''s efficiency":0.04,"dead time":0.00013705,"afterpulsing":0.0025,"counting noise":0.00966056582723424,"pick-off noise":0.0028100796651658886,"meter''s non-linearity down to one photon":0.0017569401774831575}}},"combined":{"transmission":1.5604390087031539e-9,"terms":{"meter''s absolute scale":0.011764932996689143,"meter''s non-linearity":0.008474448834840677,"reflections between filters":0.007843288664459429,"reading noise":0.00363792528788689,"laser drift between steps":0.0020916300211369686,"detector''s efficiency":0.008626845342162284,"dead time":0.000029557728853583524,"afterpulsing":0.0005391778338851427,"counting noise":0.002083505182733196,"pick-off noise":0.0006060530667635324,"meter''s non-linearity down to one photon":0.00037892127966445885}},"routes_z":0.4662609015106671,"flash":{"commanded_s":0.001,"effective_s":0.0009880234744481825,"sd_s":2.1141266434794588e-6,"jitter_s":0.0},"gate_leakage":{"value":2.8114821454588984e-7,"sd":1.104556966731636e-6},"stability":{"mean_photons":1.0024096760020673,"level_rel_sd":0.012341176867077782,"repeat_rel_sd":0.0032009490279153625},"counting":{"dark_counts_per_s":82.5,"lit_counts_per_s":27410.0,"fano":0.9642205660082348,"expected_fano":1.0133314173199492,"poisson_p":0.7664228731694913,"stray_photons_per_s":{"value":10.44800940336438,"sd":43.71907296272671},"shutter_leak_photons_per_s":{"value":0.0,"sd":43.08080406248658}},"view":{"field_angle_deg":4.581220085277059,"retinal_area_mm2":1.6179555931389868,"rods":323591.1186277974},"problems":[],"warnings":[],"raw":{"meter_dark_w":[-7.21154551e-11,-2.70391735e-11,-4.38466813e-11,-8.20904977e-11,-6.9373759e-11,-4.3281688e-11,-8.43632165e-11,-4.48606843e-11],"flash_length_s":[0.0009957671390487099,0.0009856159473225932,0.000987667193259978,0.0009878282043341304,0.0009813490750790821,0.0009856321231685576,0.0009904657681288186,0.00098986234524359],"gate_closed_laser_off_w":[-1.03794925e-10,-5.56124396e-11,-4.24332956e-11,-7.60722291e-12,-5.21002731e-11,-7.15935353e-11,-1.93285473e-11,-8.25606132e-11,-1.43256839e-11,-2.9024869e-11,-4.82548114e-11,-8.26004375e-11,-6.87627983e-11,-4.14161722e-11,-5.67217604e-11,-1.4278515e-11],"gate_closed_laser_on_w":[-1.00232549e-11,-1.31161058e-10,-1.71700767e-11,8.25721567e-12,-8.65253761e-11,-3.90914104e-11,-1.10448852e-10,-6.01972429e-11,-8.18233335e-11,-9.82244782e-11,-3.29153722e-11,-7.58591921e-11,-1.35526226e-11,1.24679846e-10,-6.67078742e-11,-3.21135855e-11],"pickoff_before_w":[6.21341081906495e-7,6.22474544906495e-7,6.19928417906495e-7,6.20310388906495e-7,6.18991535906495e-7,6.20075089906495e-7,6.207414019064951e-7,6.230720889064951e-7],"open_path_before_w":[0.000048466912917641154,0.00004878894801764115,0.00004865983641764115,0.00004869167701764115,0.00004866205491764115,0.000048124869017641154,0.000048354347117641154,0.00004831265641764115],"filter_1_w":[4.814008035127125e-8,4.797607105127125e-8,4.824762815127125e-8,4.777288495127125e-8,4.823294055127125e-8,4.763490355127125e-8,4.817175785127125e-8,4.777950825127125e-8],"filter_2_w":[4.83806803613875e-8,4.8551310361387496e-8,4.83722043613875e-8,4.8209042861387494e-8,4.85100766613875e-8,4.8220817561387494e-8,4.8704384061387496e-8,4.8681805961387497e-8],"filter_3_w":[9.41308764917975e-8,9.45803769917975e-8,9.42435435917975e-8,9.44037812917975e-8,9.41225386917975e-8,9.43101506917975e-8,9.38934785917975e-8,9.41461870917975e-8],"filter_4_w":[5.043394472852549e-7,5.040510812852548e-7,4.999723872852548e-7,5.008290752852549e-7,5.004036382852548e-7,5.016193332852549e-7,5.006988122852548e-7,5.013467792852549e-7],"open_path_after_w":[0.0000483321003444997,0.0000482064286444997,0.0000478672555444997,0.0000482848975444997,0.0000486994344444997,0.0000480713855444997,0.0000484937415444997,0.0000484085056444997],"whole_stack_w":[5.2825057255e-11,-1.16539093345e-10,-4.5399416445e-11,1.3321284354999999e-11,-7.9349934345e-11,7.6657997055e-11,3.2509304815e-11,3.2135497645e-11],"pickoff_after_w":[6.147585477875326e-7,6.131200757875326e-7,6.174907957875326e-7,6.135716497875326e-7,6.145545507875326e-7,6.152199957875325e-7,6.159457527875325e-7,6.165999997875325e-7],"counts_closed_lit":[1.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,3.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,2.0,0.0,1.0,0.0,1.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,2.0,0.0,2.0,1.0,0.0,1.0,0.0,1.0,1.0,0.0,1.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,2.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,2.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,1.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,1.0,1.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0],"counts_lit":[98.0,124.0,123.0,108.0,105.0,106.0,104.0,111.0,108.0,116.0,114.0,105.0,98.0,97.0,118.0,128.0,84.0,120.0,122.0,100.0,102.0,117.0,100.0,110.0,112.0,123.0,119.0,124.0,103.0,119.0,105.0,89.0,105.0,135.0,121.0,111.0,107.0,104.0,102.0,102.0,111.0,132.0,105.0,119.0,100.0,112.0,109.0,116.0,86.0,106.0,106.0,125.0,102.0,114.0,102.0,123.0,97.0,113.0,94.0,109.0,91.0,116.0,108.0,114.0,101.0,117.0,101.0,104.0,114.0,137.0,116.0,120.0,122.0,99.0,96.0,108.0,106.0,102.0,102.0,98.0,126.0,119.0,105.0,124.0,108.0,113.0,100.0,93.0,107.0,113.0,113.0,101.0,114.0,114.0,106.0,117.0,108.0,111.0,109.0,111.0],"counting_pickoff_w":[0.000014791895862808,0.00001471213231280871,0.0000149117843308021,0.000014778120277888999],"counts_closed":[0.0,0.0,0.0,0.0,1.0,1.0,0.0,2.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,1.0,2.0,0.0,1.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,2.0,0.0,0.0,0.0,0.0,0.0,2.0,0.0,1.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,2.0,0.0,0.0,0.0,1.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,1.0,1.0,0.0,0.0,0.0,0.0,2.0,0.0,0.0,2.0,1.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,1.0,0.0,0.0,1.0,0.0,0.0],"counts_open":[1.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,1.0,0.0,0.0,1.0,0.0,0.0,1.0,0.0,1.0,0.0,0.0,1.0,1.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,1.0,1.0,1.0,0.0,1.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,1.0,0.0,1.0,0.0,0.0,0.0,0.0,2.0,0.0,1.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,2.0,0.0,0.0,0.0,0.0,1.0,0.0,0.0,0.0,0.0,1.0,0.0,1.0,0.0,0.0,1.0,1.0,0.0,1.0,0.0,0.0,0.0,0.0,0.0,0.0,1.0,0.0,2.0,1.0,0.0,0.0,1.0],"stability_first_w":[2.5573064543815e-7,2.568488953956e-7,2.63538040361e-7,2.582768475917e-7,2.59784647812e-7,2.529285134015e-7,2.5993767493389995e-7,2.5941901925530004e-7],"stability_second_w":[2.565783667999e-7,2.564177758042e-7,2.625069843629e-7,2.57929376228e-7,2.5814864343202997e-7,2.532656370567e-7,2.596758581809e-7,2.5869640250096004e-7]}}');
CREATE TABLE events (
        id INTEGER NOT NULL PRIMARY KEY, session_id INTEGER NOT NULL REFERENCES sessions (id), at TEXT NOT NULL,
        kind TEXT NOT NULL, detail TEXT NOT NULL);
INSERT INTO "events" VALUES(1,1,'2026-12-20T03:27:06.285448+00:00','note','simulated');
INSERT INTO "events" VALUES(2,1,'2026-12-20T04:07:06.485448+00:00','dark adaptation','2400 s');
INSERT INTO "events" VALUES(3,1,'2026-12-20T04:07:39.745997+00:00','ended','study complete');
CREATE TABLE outcomes (
        trial_id INTEGER NOT NULL PRIMARY KEY REFERENCES trials (id), status TEXT NOT NULL, response INTEGER,
        confidence INTEGER, response_time_s FLOAT, tone1_s FLOAT, tone2_s FLOAT, flash_commanded_s FLOAT,
        lateness_s FLOAT, timing_ok BOOLEAN, meter_after_w FLOAT, fault TEXT, ended_at TEXT NOT NULL);
INSERT INTO "outcomes" VALUES(1,'practice',1,2,8.2898322720535322361e-01,2.03199999999014835339e-01,1.00319999999919673427e+00,2.53199999999196734279e-01,0.0,1,3.99372028e-06,NULL,'2026-12-20T04:07:10.291628+00:00');
INSERT INTO "outcomes" VALUES(2,'practice',2,2,4.19513026995885773828e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,1.05020000000013169483e+00,0.0,1,3.94082186e-06,NULL,'2026-12-20T04:07:13.414163+00:00');
INSERT INTO "outcomes" VALUES(3,'practice',2,2,3.99427392646114709506e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,1.05020000000013169483e+00,0.0,1,3.94075753e-06,NULL,'2026-12-20T04:07:16.516513+00:00');
INSERT INTO "outcomes" VALUES(4,'practice',1,1,6.22024972369010109574e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,1.05020000000013169483e+00,0.0,1,7.7934989e-06,NULL,'2026-12-20T04:07:19.858776+00:00');
INSERT INTO "outcomes" VALUES(5,'practice',2,2,0.704879732700186,2.00199999999767896952e-01,1.00019999999994979589e+00,1.05020000000013169483e+00,0.0,1,3.90125434e-06,NULL,'2026-12-20T04:07:23.284103+00:00');
INSERT INTO "outcomes" VALUES(6,'complete',1,3,5.61591801597860929007e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,2.50199999999949795892e-01,0.0,1,6.4566523e-07,NULL,'2026-12-20T04:07:26.569735+00:00');
INSERT INTO "outcomes" VALUES(7,'complete',1,1,4.4705200708800335585e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,2.50199999999949795892e-01,0.0,1,4.56065591e-07,NULL,'2026-12-20T04:07:29.721841+00:00');
INSERT INTO "outcomes" VALUES(8,'complete',1,2,4.44724929559646819932e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,1.05020000000013169483e+00,0.0,1,1.05195763e-06,NULL,'2026-12-20T04:07:32.875335+00:00');
INSERT INTO "outcomes" VALUES(9,'complete',2,2,6.34677449848527586162e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,1.05020000000013169483e+00,0.0,1,8.37568189e-07,NULL,'2026-12-20T04:07:36.214599+00:00');
INSERT INTO "outcomes" VALUES(10,'complete',1,3,6.20337683454209365407e-01,2.00199999999767896952e-01,1.00019999999994979589e+00,2.50199999999949795892e-01,0.0,1,2.60679414e-07,NULL,'2026-12-20T04:07:39.544797+00:00');
CREATE TABLE sessions (
        id INTEGER NOT NULL PRIMARY KEY, subject TEXT NOT NULL, protocol TEXT NOT NULL, design TEXT NOT NULL,
        task TEXT NOT NULL, planned_trials INTEGER NOT NULL, started_at TEXT NOT NULL, simulated BOOLEAN NOT NULL,
        calibration_id INTEGER NOT NULL REFERENCES calibrations (id), scale_rel_sd FLOAT NOT NULL,
        flash_s FLOAT NOT NULL, rig_file TEXT NOT NULL, protocol_file TEXT NOT NULL, instruments TEXT NOT NULL,
        seed INTEGER NOT NULL, software_version TEXT NOT NULL, resumes_id INTEGER REFERENCES sessions (id));
INSERT INTO "sessions" VALUES(1,'SIM','paper','{"task": "2ifc", "levels": [1.0, 1.75, 2.5, 3.25, 4.0], "shares": [1.0, 1.0, 1.0, 1.0, 1.0], "blank_fraction": 0.0}','2ifc',5,'2026-12-20T03:27:06.285448+00:00',1,1,1.93261737650353808415e-02,0.001,'format = 1
name = "simulated"
kind = "simulated"
wavelength_nm = 500
laser = {driver = "obis", power_w = 0.015}
gate = {driver = "keysight33500"}
attenuator = {driver = "ell14"}
meter = {driver = "pm100"}
shutter = {driver = "sc10"}
counter = {driver = "keysight53220", counts_gate_pulses = true}
optics = {filters = [{name = "A", optical_density = 3.0}, {name = "B", optical_density = 3.0}, {name = "C", optical_density = 2.7}, {name = "D", optical_density = 2.0}], unfiltered_ratio = 80, beam_radius_m = 0.02, focal_length_m = 0.5}
flash = {length_s = 0.001}
limits = {ceiling_w = 1e-12}
simulation = {seed = 1, laser_gain = 1.0, laser_noise = 0.004, laser_drift = 0.03, meter_noise_w = 5e-11, meter_offset_w = 2e-09, gate_leakage = 1e-06}
calibration = {readings = 8, count_s = 0.2, count_repeats = 2}
','# The design that van der Reep, Molenaar, Löffler and Pinto recommend (arXiv:2209.06693).
format = 1
name = "paper"                       # a subject''s sessions under one name make one study
task = "2ifc"
levels = [1.0, 1.75, 2.5, 3.25, 4.0] # mean photons at the cornea
# shares = [1, 1, 1, 1, 1]           # of the trials, level by level
trials = 5000                        # complete trials in all
blank_fraction = 0.0                 # the chance that a trial has no flash, as a control
feedback = true
confidence = true

[practice]                           # at the start of each sitting; stored, but not analysed
trials = 10
levels = [15.0, 30.0]

[sitting]
max_minutes = 120                    # everything included
dark_adaptation_minutes = 40
break_every_trials = 100
break_s = 60

[timing]
interval_spacing_s = 0.8
tone_s = 0.05
flash_delay_s = 0.05                 # from the start of a tone to its flash
# flash_s = 0.001                    # left out: the rig''s own length, 1 ms with a gate
response_delay_s = 0.1               # an answer sooner after the last interval is early
response_timeout_s = 10
confidence_timeout_s = 10
tolerance_s = 0.005                  # a trial whose commands come later than this is flagged

[keys]                               # digits also work on the keypad
start = ["space"]
first = ["1"]
second = ["2"]
confidence = [["1"], ["2"], ["3"]]
pause = ["p"]
quit = ["escape"]

[screen]
fixation = true                      # false for a rig with its own fixation light
fixation_rgb = [20, 0, 0]
fixation_radius_px = 4
fixation_position_px = [0, 0]        # from the centre
text_rgb = [160, 0, 0]

[sounds]
volume = 0.3
interval_hz = 880
correct_hz = 1320
wrong_hz = 330
signal_hz = 587

[texts]                              # also key_check, sound_check and lights_out; {start} and the like name the keys
# instructions = "Kijk naar het rode punt en druk op {start}."
','{"laser": "Coherent OBIS 500 LX EMULATED", "shutter": "THORLABS SC10 VERSION 1.07 EMULATED", "gate": "Agilent Technologies,33511B,EMULATED", "meter": "Thorlabs,PM100USB,EMULATED with S150C 0", "attenuator": "Thorlabs ELL14 00000000", "counter": "Agilent Technologies,53220A,EMULATED", "subject": "simulated"}',1,'0.1.0',NULL);
CREATE TABLE simulated_sessions (session_id INTEGER NOT NULL PRIMARY KEY REFERENCES sessions (id), observer TEXT NOT NULL);
INSERT INTO "simulated_sessions" VALUES(1,'binomial:0.05');
CREATE TABLE simulated_trials (
        trial_id INTEGER NOT NULL PRIMARY KEY REFERENCES trials (id), true_mean_photons FLOAT NOT NULL,
        photons INTEGER NOT NULL);
INSERT INTO "simulated_trials" VALUES(1,1.54547178204406456814e+01,10);
INSERT INTO "simulated_trials" VALUES(2,15.2596289568248,17);
INSERT INTO "simulated_trials" VALUES(3,1.51647118261796673976e+01,15);
INSERT INTO "simulated_trials" VALUES(4,3.02214443891562396511e+01,28);
INSERT INTO "simulated_trials" VALUES(5,1.51163022960669852774e+01,16);
INSERT INTO "simulated_trials" VALUES(6,2.47772652213438737689e+00,3);
INSERT INTO "simulated_trials" VALUES(7,1.75867237668114184678e+00,3);
INSERT INTO "simulated_trials" VALUES(8,4.04084356371823361087e+00,4);
INSERT INTO "simulated_trials" VALUES(9,3.24774565713940344124e+00,5);
INSERT INTO "simulated_trials" VALUES(10,9.99105472563730390156e-01,1);
CREATE TABLE trials (
        id INTEGER NOT NULL PRIMARY KEY, session_id INTEGER NOT NULL REFERENCES sessions (id), number INTEGER NOT NULL,
        block INTEGER NOT NULL, practice BOOLEAN NOT NULL, started_at TEXT NOT NULL,
        nominal_mean_photons FLOAT NOT NULL, mean_photons FLOAT NOT NULL, mean_photons_sd FLOAT NOT NULL,
        leak_photons FLOAT NOT NULL, meter_w FLOAT NOT NULL, meter_dark_w FLOAT NOT NULL, target INTEGER NOT NULL,
        UNIQUE (session_id, number));
INSERT INTO "trials" VALUES(1,1,1,0,1,'2026-12-20T04:07:07.643644+00:00',15.0,1.55755476737115969854e+01,4.98566701567279835227e-02,5.32297468256251286866e-03,4.01558791e-06,1.97030622e-09,1);
INSERT INTO "trials" VALUES(2,1,2,0,1,'2026-12-20T04:07:11.178650+00:00',15.0,1.53088682970763763076e+01,4.9003045433926160912e-02,5.23183647028720860694e-03,3.94690602e-06,2.00824958e-09,2);
INSERT INTO "trials" VALUES(3,1,3,0,1,'2026-12-20T04:07:14.301085+00:00',15.0,1.5279284929986779673e+01,4.89083508516477624694e-02,5.22172629520112428075e-03,3.93929279e-06,2.01827145e-09,2);
INSERT INTO "trials" VALUES(4,1,4,0,1,'2026-12-20T04:07:17.420751+00:00',30.0,3.05601094044078465112e+01,9.78214217914910727502e-02,1.04439787328030209839e-02,7.87688779e-06,1.94203217e-09,2);
INSERT INTO "trials" VALUES(5,1,5,0,1,'2026-12-20T04:07:20.763224+00:00',15.0,1.50418112322968973155e+01,4.81482118381457643851e-02,5.14056918233046517691e-03,3.8780513e-06,1.9706883e-09,2);
INSERT INTO "trials" VALUES(6,1,6,1,0,'2026-12-20T04:07:24.192143+00:00',2.5,2.47709885746762292768e+00,7.92992209784667591299e-03,8.4655350686378878517e-04,6.40338907e-07,2.02250305e-09,1);
INSERT INTO "trials" VALUES(7,1,7,1,0,'2026-12-20T04:07:27.458789+00:00',1.75,1.7664126843917877796e+00,5.65539578227675782118e-03,6.0367508064223163091e-04,4.57239541e-07,2.05779111e-09,1);
INSERT INTO "trials" VALUES(8,1,8,1,0,'2026-12-20T04:07:30.614610+00:00',4.0,4.05654543169535575231e+00,1.29853172231451652329e-02,1.38633254405708399199e-03,1.04726861e-06,1.9492096e-09,2);
INSERT INTO "trials" VALUES(9,1,9,1,0,'2026-12-20T04:07:33.763922+00:00',3.25,3.28229824059671937419e+00,1.05071145706949510556e-02,1.12173201233908164699e-03,8.47683907e-07,1.87801463e-09,2);
INSERT INTO "trials" VALUES(10,1,10,1,0,'2026-12-20T04:07:37.108459+00:00',1.0,1.01277342093794442412e+00,0.00324392654303335,3.46117349563494043022e-04,2.63015071e-07,2.03643217e-09,1);
CREATE TRIGGER calibrations_no_update BEFORE update ON calibrations BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER calibrations_no_delete BEFORE delete ON calibrations BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER sessions_no_update BEFORE update ON sessions BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER sessions_no_delete BEFORE delete ON sessions BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER trials_no_update BEFORE update ON trials BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER trials_no_delete BEFORE delete ON trials BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER outcomes_no_update BEFORE update ON outcomes BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER outcomes_no_delete BEFORE delete ON outcomes BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER simulated_sessions_no_update BEFORE update ON simulated_sessions BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER simulated_sessions_no_delete BEFORE delete ON simulated_sessions BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER simulated_trials_no_update BEFORE update ON simulated_trials BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE TRIGGER simulated_trials_no_delete BEFORE delete ON simulated_trials BEGIN SELECT RAISE(ABORT, 'qdt-lab rows are never changed or deleted'); END;
CREATE INDEX ix_events_session_id ON events (session_id);
COMMIT;
