"""A methods paragraph, written from a result's stored settings."""

from typing import Any

_PRIORS = {
    "paper": "the paper's prior (sorted beta draws, each shape 1 + |normal|)",
    "flexible": "a flexible monotone prior (squared, rectified random-walk hazards) that allows p_1 = 0",
}
_ENGINES = {
    "embedded": "Stan's No-U-Turn sampler (stanli)",
    "cmdstan": "Stan's No-U-Turn sampler (CmdStan)",
    "weighted": "importance sampling from the prior",
}


def methods(summary: dict[str, Any]) -> str:
    settings, data, diagnostics = summary["settings"], summary["data"], summary["diagnostics"]
    means = [level["mean_photons"] for level in summary["levels"]]
    task = "two-interval forced-choice" if summary["task"] == "2ifc" else "yes/no"
    subjects = f" from {data['subjects']} subject{'s' * (data['subjects'] > 1)}" if data["subjects"] else ""
    blanks = f", {data['blank_trials']:,} of them blank" if data["blank_trials"] else ""
    chosen = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in data["selection"].items() if value)
    light = {"poisson": "Poissonian", "table": "tabulated"}.get(settings["light"].partition(":")[0], settings["light"])
    counts = {
        "paper": "Counts were binomial.",
        "overdispersed": f"Counts were beta-binomial over {settings['unit']}s (over rows, in a counts table).",
        "hierarchical": "Counts were binomial, with hazards that varied between subjects and between their sessions.",
        "retina": (
            "Counts were binomial, and photons reached the retina with a probability under a beta({:g}, {:g}) prior."
        ).format(*settings["eta_prior"]),
    }[settings["model"]]
    rule = (
        "found by the paper's search"
        if summary["n_max_search"]
        else "set in advance"
        if settings["n_max"]
        else "chosen from the photon distribution"
    )
    sentences = [
        f"We analysed {summary['trials']:,} {'simulated ' * summary['simulated']}{task} "
        f"trials{subjects}{blanks}, at mean "
        f"photon numbers from {min(means):.3g} to {max(means):.3g}" + (f" (chosen by {chosen})." if chosen else "."),
        "Detection probabilities for exactly n photons were reconstructed by Bayesian detector "
        "tomography (van der Reep, "
        f"Molenaar, Löffler and Pinto, arXiv:2209.06693) with qdt-lab {summary['software_version']}, assuming {light} "
        f"photon statistics, with {_PRIORS[settings['prior']]} and n_max = {summary['n_max']}, {rule}.",
        counts,
        f"A scale error of {summary['scale_error']:.1%}, shared by all photon numbers, was included."
        if summary["scale_error"]
        else "",
        f"The posterior came from {_ENGINES[diagnostics['engine']]}: "
        f"{diagnostics['chains']} chains of {diagnostics['draws']:,} "
        f"draws, seed {settings['seed']} (largest R-hat {diagnostics['r_hat_max']:.3f}, "
        f"{diagnostics['ess_a1']:,.0f} effective "
        f"draws of the one-photon value, {diagnostics['divergences']} divergences).",
        "The Savage-Dickey ratio compares posterior and prior probability that p_1 is under "
        f"{2 * settings['window']:g}. Blind, "
        "binomial and threshold observers were compared by marginal likelihood. The hypothesis p_1 = 0 was tested by a "
        "likelihood ratio over all monotone curves, calibrated by parametric bootstrap.",
    ]
    return " ".join(filter(None, sentences))
