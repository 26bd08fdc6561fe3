"""Reads the elements of a railML 2 file that a timetable needs, and discards the others to save memory."""

import io
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from trackalloc.scenario.tables.binary import read_input_file
from trackalloc.scenario.tables.diagnostics import refuse
from trackalloc.scenario.tables.parsers import parse_text

MAX_ELEMENTS = 5_000_000
_WANTED = {
    "ocp",
    "formation",
    "railwayUndertaking",
    "timetablePeriod",
    "operatingPeriod",
    "category",
    "trainPart",
    "train",
}

RailmlElements = dict[str, dict[str, Element]]
"""The wanted elements by tag and id. Tags have no namespace, since that changes with each version."""


def read_railml(path: Path) -> RailmlElements:
    """Returns the file's wanted elements. Refuses XML entities, and opens no other file."""
    file = str(path)
    try:
        document = _parse_wanted(read_input_file(path), file)
    except DefusedXmlException:
        cause = "declares entities or refers to other files, which railML never needs; remove its DOCTYPE"
        refuse(cause, file)
    except ParseError as error:
        refuse(f"is not well-formed XML ({ErrorString(error.code)})", file, error.position[0])
    except (LookupError, ValueError) as error:
        refuse(f"has an encoding that cannot be read ({error}); save it as UTF-8", file)
    if not document["trainPart"]:
        refuse("has no trainPart, so it holds no railML 2 timetable", file)
    return document


def _parse_wanted(data: bytes, file: str) -> RailmlElements:
    document: RailmlElements = defaultdict(dict)
    inside = count = 0
    for event, element in iterparse(io.BytesIO(data), ("start", "end")):
        if event == "start":
            element.tag = element.tag.rpartition("}")[2]
            if not count:
                _check_root(element, file)
            if (count := count + 1) > MAX_ELEMENTS:
                refuse(f"has more than the limit of {MAX_ELEMENTS:,} elements", file)
            inside += element.tag in _WANTED
        elif element.tag in _WANTED:
            inside -= 1
            key = element.get("id")
            if key and document[element.tag].setdefault(key, element) is not element:
                refuse(f"has two {element.tag} elements with the id {key!r}", file)
        elif not inside:
            element.clear()
    return document


def _check_root(root: Element, file: str) -> None:
    if root.tag.lower() != "railml":
        refuse(f"is not railML: its root element is {root.tag!r}", file)
    if (version := root.get("version", "2")).partition(".")[0] != "2":
        refuse(f"is railML {version[:10]}, and only version 2 can be read", file)


def name_of(element: Element | None, *attributes: str) -> str:
    """Returns the first of these attributes that is a usable name, or else an empty text."""
    for name in attributes:
        with suppress(ValueError):
            if element is not None and (text := parse_text(element.get(name, "").strip())):
                return text
    return ""


def xml_integer(element: Element, name: str) -> int:
    """Returns an attribute that must be an XML integer, or 0 if the element lacks it."""
    if not re.fullmatch(r"[+-]?\d{1,9}", text := element.get(name, "").strip() or "0"):
        raise ValueError(f"the {name} {text[:20]!r} is not a whole number")
    return int(text)
