"""Which column holds what."""

import re
from collections.abc import Mapping, Sequence

from qdt_lab.errors import QdtError

# Headers for each role, once normalised. A header that is the role's own name wins over the others.
ALIASES = {
    "mean_photons": (
        "mean_photon_number measured_mean_photons photons photon_number n_bar nbar intensity level stimulus_level"
    ),
    "nominal_mean_photons": "nominal nominal_photons",
    "trials": "total n_trials ntrials num_trials n_total ntotal total_trials number_of_trials pulses",
    "correct": "n_correct ncorrect num_correct number_correct correct_trials corr is_correct",
    "seen": "n_seen nseen yes n_yes detected",
    "target": "target_interval correct_interval corr_ans corrans correct_answer",
    "response": "answer chosen_interval response_interval choice",
    "confidence": "rating confidence_rating",
    "subject": "participant participant_id subject_id observer",
    "session": "sitting",
    "block": "",
    "status": "",
    "started_at": "timestamp date",
    "task": "",
    "protocol": "",
    "simulated": "",
    "scale_rel_sd": "",
    "leak_photons": "",
    "timing_ok": "",
}
_ROLE_OF = {alias: role for role, aliases in ALIASES.items() for alias in (role, *aliases.split())}


def normalise(header: str) -> str:
    """Without case, spacing, punctuation or a unit in brackets; a percent sign stays, since it changes the meaning."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", header.replace("%", " percent "))
    return re.sub(
        r"[\W_]+", "_", re.sub(r"[(\[]\s*(n|photons?|counts?|s|1-3|0/1)\s*[)\]]", "", spaced.casefold())
    ).strip("_")


def role_of(header: str) -> str | None:
    """PsychoPy Builder names its columns component.attribute."""
    name = header.strip().casefold()
    if name.endswith(".corr"):
        return "correct"
    if re.search(r"(conf|rating)[^.]*\.(keys|response)$", name):
        return "confidence"
    return _ROLE_OF.get(normalise(header))


def candidates(header: Sequence[str], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role, the columns that may hold it. Where there are several they have to agree."""
    found: dict[str, list[int]] = {}
    for role, name in mapping.items():
        exact = [i for i, cell in enumerate(header) if cell.strip() == name.strip()]
        found[role] = exact or [i for i, cell in enumerate(header) if cell and normalise(cell) == normalise(name)]
    mapped = {index for indices in found.values() for index in indices}
    for index, cell in enumerate(header):
        if (known := role_of(cell)) and known not in mapping and index not in mapped:
            found.setdefault(known, []).append(index)
    for role in found.keys() - mapping.keys():
        found[role] = [i for i in found[role] if normalise(header[i]) == role] or found[role]
    if "response" not in found:  # the keys of the Builder component that was scored
        scored = {header[i].strip().casefold().removesuffix(".corr") + ".keys" for i in found.get("correct", [])}
        found["response"] = [i for i, cell in enumerate(header) if cell.strip().casefold() in scored]
    # Builder counts each loop's trials in LOOP.thisN.
    found["practice"] = [
        i for i, cell in enumerate(header) if re.search(r"(prac|train).*\.thisn$", cell.strip().casefold())
    ]
    return {role: indices for role, indices in found.items() if indices}


def parse_mapping(pairs: Sequence[str]) -> dict[str, str]:
    mapping = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name.strip():
            raise QdtError(f"'{pair}' is not ROLE=NAME. Write, for example, --column mean_photons=Intensity.")
        mapping[role] = name
    return mapping


def checked_mapping(mapping: Mapping[str, str]) -> dict[str, str]:
    for role in mapping:
        if normalise(role) not in _ROLE_OF:
            raise QdtError(f"'{role}' is not a role for a column. Use one of: {', '.join(ALIASES)}.")
    return {_ROLE_OF[normalise(role)]: name for role, name in mapping.items()}
