"""A view of a JSON document in which every value can report an error at its own line.

`root["automata"]` gives a `JsonNode`, or raises `InputError` if the member is missing. `only`
refuses members that the reader does not know, so no part of a model is silently ignored.

Python's JSON parser is fast but keeps no positions. So a node remembers its path from the root, and
the text is scanned along that path only when a line number is wanted.
"""

import bisect
import functools
import json
import re
from collections.abc import Iterator
from typing import Any

from nmrdp.model import InputError, Location, exact
from nmrdp.readers.files import parse_json

_SEPARATORS = re.compile(r"[\s,:]*")
_TYPE_NAMES = {str: "a string", list: "a list", dict: "an object", bool: "true or false"}


class _Text:
    """The text of a valid JSON document, which finds the line of the value at a path."""

    def __init__(self, text: str, file: str) -> None:
        self._text = text
        self._file = file
        self._child_offsets = functools.cache(self._find_child_offsets)

    def location(self, path: list[str | int]) -> Location:
        offset = 0
        for key in path:
            offset = self._child_offsets(offset)[key]
        return Location(self._file, bisect.bisect(self._line_breaks, offset) + 1)

    @functools.cached_property
    def _line_breaks(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self._text)]

    def _skip_separators(self, offset: int) -> int:
        match = _SEPARATORS.match(self._text, offset)
        return match.end() if match else offset

    def _find_child_offsets(self, start: int) -> dict[str | int, int]:
        """Returns where each value begins, in the object or list that begins at `start`."""
        decode = json.JSONDecoder().raw_decode
        start = self._skip_separators(start)
        is_object = self._text[start] == "{"
        offsets: dict[str | int, int] = {}
        offset = self._skip_separators(start + 1)
        while self._text[offset] not in "]}":
            key: str | int = len(offsets)
            if is_object:
                key, offset = decode(self._text, offset)
            offsets[key] = self._skip_separators(offset)
            _, end = decode(self._text, offsets[key])
            offset = self._skip_separators(end)
        return offsets


class JsonNode:
    """A JSON value with its place. Index an object by key, and iterate over a list."""

    __slots__ = ("_key", "_parent", "_text", "value")

    def __init__(
        self, value: Any, text: _Text, parent: "JsonNode | None" = None, key: str | int = 0
    ) -> None:
        self.value = value
        self._text = text
        self._parent = parent
        self._key = key

    @staticmethod
    def parse(text: str, file: str) -> "JsonNode":
        """Returns the root of the document. Decimals are read as exact fractions."""
        return JsonNode(parse_json(text, file, parse_float=exact), _Text(text, file))

    @property
    def where(self) -> Location:
        """The file and line at which the value begins."""
        keys = []
        node = self
        while node._parent is not None:
            keys.append(node._key)
            node = node._parent
        return self._text.location(keys[::-1])

    def error(self, cause: str) -> InputError:
        """Returns an error at this value's line."""
        return InputError(cause, self.where)

    def unsupported(self, what: str) -> InputError:
        """Returns the error that this value uses a feature that we do not read."""
        return self.error(f"{what} are not supported")

    def of_type(self, kind: type) -> Any:
        """Returns the plain value, which must have this type."""
        if not isinstance(self.value, kind):
            name = f'"{self._key}"' if isinstance(self._key, str) else "this"
            raise self.error(f"{name} must be {_TYPE_NAMES[kind]}, found {str(self.value)[:40]}")
        return self.value

    @property
    def text(self) -> str:
        """The value, which must be a string."""
        return str(self.of_type(str))

    def only(self, *keys: str) -> "JsonNode":
        """Returns this object if it has no other keys, except comments and tools' x-... keys."""
        for key in self.of_type(dict):
            if key not in keys and key != "comment" and not key.startswith("x-"):
                raise self[key].error(f'"{key[:40]}" is not supported here')
        return self

    def __contains__(self, key: str) -> bool:
        return key in self.of_type(dict)

    def __getitem__(self, key: str) -> "JsonNode":
        if key not in self:
            raise self.error(f'"{key}" is missing')
        return JsonNode(self.value[key], self._text, self, key)

    def __iter__(self) -> Iterator["JsonNode"]:
        items = self.of_type(list)
        return (JsonNode(item, self._text, self, index) for index, item in enumerate(items))

    def optional_list(self, key: str) -> Iterator["JsonNode"]:
        """Iterates over the list under the key. A missing list counts as empty."""
        return iter(self[key] if key in self.of_type(dict) else ())

    def by_name(self, key: str) -> dict[str, "JsonNode"]:
        """Returns the objects in an optional list by their "name", which must be unique."""
        named: dict[str, JsonNode] = {}
        for item in self.optional_list(key):
            name = item["name"].text
            if name in named:
                raise item.error(f"{name} is declared twice")
            named[name] = item
        return named

    @property
    def op(self) -> str:
        """The operator of a JANI expression, or "" if the value has none."""
        return self["op"].text if isinstance(self.value, dict) and "op" in self else ""
