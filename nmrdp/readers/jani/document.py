"""JSON values that know their place in the file, and refuse members that nobody reads."""

import bisect
import functools
import json
import re
from collections.abc import Iterator
from typing import Any

from nmrdp.model import InputError, Location, exact
from nmrdp.readers.files import parse_json

_BETWEEN = re.compile(r"[\s,:]*")
_TYPES = {str: "a string", list: "a list", dict: "an object", bool: "true or false"}


class _Text:
    def __init__(self, text: str, file: str) -> None:
        self.text = text
        self.file = file
        self.children = functools.cache(self._children)

    @functools.cached_property
    def breaks(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]

    def _skip(self, at: int) -> int:
        match = _BETWEEN.match(self.text, at)
        return match.end() if match else at

    def _children(self, start: int) -> dict[str | int, int]:
        """Where each member of the container that begins there begins."""
        decode = json.JSONDecoder().raw_decode
        found = dict[str | int, int]()
        start = self._skip(start)
        at = self._skip(start + 1)
        while self.text[at] not in "]}":
            key: str | int = len(found)
            if self.text[start] == "{":
                key, at = decode(self.text, at)
            found[key] = at = self._skip(at)
            at = self._skip(decode(self.text, at)[1])
        return found


class JsonNode:
    __slots__ = ("_key", "_parent", "_text", "value")

    def __init__(
        self, value: Any, text: _Text, parent: "JsonNode | None" = None, key: str | int = 0
    ) -> None:
        self.value = value
        self._text = text
        self._parent = parent
        self._key = key

    @staticmethod
    def of(text: str, file: str) -> "JsonNode":
        return JsonNode(parse_json(text, file, parse_float=exact), _Text(text, file))

    @property
    def where(self) -> Location:
        keys = []
        node = self
        at = 0
        while node._parent is not None:
            keys.append(node._key)
            node = node._parent
        for key in reversed(keys):
            at = self._text.children(at)[key]
        return Location(self._text.file, bisect.bisect(self._text.breaks, at) + 1)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.where)

    def unsupported(self, what: str) -> InputError:
        return self.error(f"{what} are not supported")

    def of_type(self, kind: type) -> Any:
        if not isinstance(self.value, kind):
            name = f'"{self._key}"' if isinstance(self._key, str) else "this"
            raise self.error(f"{name} must be {_TYPES[kind]}, found {str(self.value)[:40]}")
        return self.value

    @property
    def text(self) -> str:
        return str(self.of_type(str))

    def only(self, *keys: str) -> "JsonNode":
        """Tools may add members whose names begin with x-."""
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
        return (JsonNode(each, self._text, self, at) for at, each in enumerate(self.of_type(list)))

    def each(self, key: str) -> Iterator["JsonNode"]:
        """Of a list that may be left out."""
        return iter(self[key] if key in self.of_type(dict) else ())

    def by_name(self, key: str) -> dict[str, "JsonNode"]:
        found: dict[str, JsonNode] = {}
        for each in self.each(key):
            if found.setdefault(each["name"].text, each) is not each:
                raise each.error(f"{each['name'].text} is declared twice")
        return found

    @property
    def op(self) -> str:
        """Empty for what is not an operator."""
        return self["op"].text if isinstance(self.value, dict) and "op" in self else ""
