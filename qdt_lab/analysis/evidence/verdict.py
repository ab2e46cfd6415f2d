"""The three answers, put into words."""

from typing import Any

SUBSTANTIAL_DB = 5.0
SIGNIFICANT, STRONG = 0.05, 0.005


def verdict(
    evidence: dict[str, Any], checks: list[dict[str, Any]], poor_sampling: bool, by_confidence: bool
) -> dict[str, str]:
    """`answer` is seen, suggestive, undecided, against, no light seen, or untrustworthy."""
    ratio, free = evidence["savage_dickey"], evidence["prior_free"]
    chance = {row["name"]: row["probability"] for row in evidence["observers"]["observers"]}
    flagged = {check["name"] for check in checks if check["status"] == "flag"}
    if "a1_interval95" in free:
        low, high = free["a1_interval95"]
        bounds = f"Without a prior, the one-photon accuracy lies between {low:.1%} and {high:.1%}."
    else:
        low, high = free["p1_interval95"]
        bounds = f"Without a prior, one photon adds between {low:.1%} and {high:.1%} to the chance of a yes."
    test = f"p = {free['p_value']:.2g}"

    if "blank trials" in flagged:
        answer, sentence = (
            "untrustworthy",
            "These data cannot show that single photons are seen: trials with no light are not at chance.",
        )
        detail = "Look for a cue in the rig before reading anything else."
    elif by_confidence:
        answer, sentence = "untrustworthy", "Trials chosen by confidence cannot show whether single photons are seen."
        detail = (
            "The choice favours flashes that held more photons, which every answer here would credit to single ones."
        )
    elif free["p_value"] <= STRONG and chance["binomial"] >= chance["blind"]:
        answer, sentence = (
            "seen",
            f"Single photons are detected: no monotone curve without them fits the data ({test}).",
        )
        detail = bounds
    elif free["p_value"] <= SIGNIFICANT:
        answer, sentence = (
            "suggestive",
            f"The data suggest that single photons are detected ({test}), but do not settle it.",
        )
        detail = bounds
    elif chance["blind"] >= 1 / 3:  # no lower than it started
        answer, sentence = "no light seen", "There is no sign that these flashes were seen at all."
        detail = f"{bounds} An effect within that range is not ruled out."
    elif chance["threshold"] > 0.95:
        k = evidence["observers"]["observers"][2]["k"]
        answer, sentence = (
            "against",
            "The data speak against detecting single photons: "
            f"a threshold of about {k} absorbed photons fits far better.",
        )
        detail = f"{bounds} An effect within that range is not ruled out."
    else:
        seen = "The flashes are seen, but the" if chance["blind"] < 0.05 else "The"
        answer, sentence = "undecided", f"{seen} data do not show whether single photons are detected."
        detail = f"A subject who never sees one photon could have given them ({test}). {bounds}"
    if answer == "undecided" and chance["binomial"] > 0.95:
        detail += " Of the named observers the one who sees them fits best, but the subject need not be one of those."
    if ratio["db"] < -SUBSTANTIAL_DB and free["p_value"] > SIGNIFICANT:
        detail += (
            f" The paper's ratio ({ratio['db']:.1f} dB) favours seeing, but that rests on the smoothness of its prior."
        )
    elif ratio["db"] > SUBSTANTIAL_DB and ratio["method"] != "upper bound":
        detail += f" The paper's ratio ({ratio['db']:+.1f} dB) favours chance, within its window and under its prior."
    unchecked = {check["name"] for check in checks if check["status"] == "not possible"}
    if "false alarms" in unchecked and answer in ("seen", "suggestive"):
        detail += " With no blank trials, this assumes that there are no false alarms."
    if others := sorted(flagged - {"blank trials"}):
        detail += f" Read the flagged checks first: {', '.join(others)}."
    if poor_sampling:
        detail += " Sampling was poor, so the posterior figures are uncertain."
    return {"answer": answer, "sentence": sentence, "detail": detail}
