"""Reads the editor's JSON export, so that each fault names its place in the file."""

import json
from pathlib import Path
from typing import Any, NoReturn

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.model import MAX_MINUTES
from trackalloc.scenario.tables.binary import read_input_file
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.parsers import parse_text


class JsonObject:
    """A JSON object that knows its place in the file. Its methods raise `InputError` for a faulty field.

    A field that is absent or null takes the default. Without a default, that is a fault.
    """

    def __init__(self, fields: Any, file: str, place: str) -> None:
        self._fields, self._file, self._place = fields, file, place
        if not isinstance(fields, dict):
            self.refuse("is not a JSON object")

    def refuse(self, cause: str) -> NoReturn:
        """Raises `InputError`. `cause` continues a sentence that begins with the object's place."""
        refuse(f"{self._place} {cause}".lstrip(), self._file)

    def has(self, key: str) -> bool:
        """Whether the field is there and is not null."""
        return self._fields.get(key) is not None

    def get(self, key: str, kind: type | tuple[type, ...] = (int, str), default: Any = None) -> Any:
        """Returns a field, which must be of this kind. The default kind is that of an id."""
        value = self._fields[key] if self.has(key) else default
        if value is None:
            self.refuse(f"has no {key}")
        if isinstance(value, float) and value.is_integer():  # other programs may write the id 7 as 7.0
            value = int(value)
        if not isinstance(value, kind):
            self.refuse(f"cannot have {json.dumps(value)[:40]} as its {key}")
        return value

    def text(self, key: str) -> str:
        """Returns a field as a name, which is empty if the field is absent."""
        try:
            return parse_text(str(self.get(key, default="")).strip())
        except ValueError as error:
            self.refuse(f"has a bad {key}: {error}")

    def seconds(self, key: str, default: float | None = None, most_minutes: int = MAX_MINUTES) -> int:
        """Returns a field, which the file gives in minutes, as seconds."""
        minutes = self.get(key, (int, float), default)
        if not 0 <= minutes <= most_minutes:
            self.refuse(f"has {minutes} as its {key}, which must lie between 0 and {most_minutes:,} minutes")
        return round(60 * minutes)

    def part(self, key: str, optional: bool = False) -> "JsonObject":
        """Returns the object in a field. An `optional` one that is absent is empty."""
        return JsonObject(self.get(key, dict, {} if optional else None), self._file, self._within(key))

    def items(self, key: str, optional: bool = False) -> list["JsonObject"]:
        """Returns the list of objects in a field."""
        found = self.get(key, list, [] if optional else None)
        return [JsonObject(fields, self._file, self._within(f"{key}[{k}]")) for k, fields in enumerate(found)]

    def by_id(self, key: str, optional: bool = False) -> dict[Any, "JsonObject"]:
        """Returns the objects in a list by their ids, which must be distinct."""
        found: dict[Any, JsonObject] = {}
        for item in self.items(key, optional):
            if found.setdefault(item.get("id"), item) is not item:
                item.refuse(f"repeats the id {item.get('id')}")
        return found

    def find(self, key: str, among: dict[Any, "JsonObject"]) -> "JsonObject":
        """Returns the object among the given ones whose id is in this field."""
        if self.get(key) not in among:
            self.refuse(f"has the {key} {self.get(key)}, which the file does not define")
        return among[self.get(key)]

    def _within(self, key: str) -> str:
        return f"{self._place}.{key}" if self._place else key


def read_json_export(path: Path, diagnostics: Diagnostics, encoding: str | None) -> JsonObject:
    """Reads the file, and returns its outermost object."""
    file = str(path)
    try:
        fields = json.loads(decode(read_input_file(path), file, diagnostics, encoding))
    except json.JSONDecodeError as error:
        problem = Problem(f"is not JSON ({error.msg})", file, error.lineno, str(error.colno))
        raise InputError([problem]) from None
    except (RecursionError, ValueError):
        refuse("is nested too deeply, or holds a number that is too long", file)
    if not isinstance(fields, dict) or "trainrunSections" not in fields:
        refuse("has no trainrunSections, so it is not an export of the Netzgrafik-Editor", file)
    return JsonObject(fields, file, "")
