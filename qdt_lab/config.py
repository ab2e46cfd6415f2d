"""Loads rig, protocol and study files (TOML) into typed models, with messages that name the key and the remedy."""

import difflib
import re
import tomllib
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from qdt_lab.bundled import Folder, bundled_dir
from qdt_lab.errors import QdtError
from qdt_lab.text import read_text

MAX_BYTES = 1_000_000


class Section(BaseModel):
    """A table of a TOML file. Unknown keys, infinities, and text or true/false in place of a number are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)


S = TypeVar("S", bound=Section)


@dataclass(frozen=True)
class Loaded(Generic[S]):
    settings: S
    text: str
    path: Path


def load(model: type[S], name_or_path: str | Path, folder: Folder) -> Loaded[S]:
    """Load the file at a path or, where there is none, the bundled file of that name."""
    path = locate(name_or_path, folder)
    text = read_text(path, MAX_BYTES).text
    return Loaded(parse(model, text, str(path)), text, path)


def locate(name_or_path: str | Path, folder: Folder) -> Path:
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    bundled = {file.stem: file for file in sorted(bundled_dir(folder).glob("*.toml"))}
    if str(name_or_path) in bundled:
        return bundled[str(name_or_path)]
    raise QdtError(f"{name_or_path}: no such file. Give the path of a TOML file, or one of: {', '.join(bundled)}.")


def parse(model: type[S], text: str, origin: str) -> S:
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise QdtError(f"{origin}: not valid TOML: {error}. {_syntax_remedy(text, str(error))}") from error
    return validate(model, table, origin)


def validate(model: type[S], table: Mapping[str, Any], origin: str) -> S:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise QdtError("\n".join(f"{origin}: {_explain(model, problem)}" for problem in error.errors())) from error


def _syntax_remedy(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return 'Replace the curly quotes with straight ones (").'
    if "\\" in line:
        return "Put text with backslashes in single quotes, as in 'C:\\lab'."
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point, not a comma."
    if re.search("[\u00a0\u2212\u2013]", line):
        return "Retype the line: it holds a non-breaking space or a typographic dash."
    return "Write each setting once, as key = value, with text in quotes."


def _explain(model: type[Section], problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if problem["type"] == "extra_forbidden":
        known = _keys_at(model, location[:-1])
        close = difflib.get_close_matches(str(location[-1]).lower(), known, n=1)
        remedy = f"Did you mean '{close[0]}'?" if close else f"Remove it, or use one of: {', '.join(known)}."
        return f"unknown key '{key}'. {remedy}"
    if problem["type"] == "missing":
        return f"key '{key}' is missing. Add it."
    if problem["type"] == "value_error":
        return (f"key '{key}': " if key else "") + str(problem["ctx"]["error"])
    return f"key '{key}' is {problem['input']!r}. {problem['msg'].replace('Input should', 'Change it: it should')}."


def _keys_at(model: type[BaseModel], location: tuple[str | int, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = _section_in(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
