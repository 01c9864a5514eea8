"""Text files as people save them."""

import codecs
import re
from typing import Any

import yaml

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location

LARGEST_YAML = 16 * 2**20  # bytes
MOST_VALUES = 2_000_000  # in a YAML document, once its aliases are spelled out
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(location: Location, kind: str, largest: int) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and spaces."""
    size = location.file_size()
    if size is None:
        raise FavoflowError(f"there is no {kind} file at {location}; check the path")
    if size > largest:
        raise FavoflowError(f"{location} is over {largest // 2**20} MiB, the limit for a {kind}; is it the right file?")
    raw = location.read() or b""
    if not raw:
        raise FavoflowError(f"{location} is empty; save the {kind} into it")
    encoding = next((name for mark, name in MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-be" if raw[0::2].count(0) > raw[1::2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            note(f"{location.name} is not UTF-8; read it as Windows-1252")
    text = re.sub(r"\r\n?", "\n", text.rstrip("\x1a\0").lstrip("\ufeff"))
    if re.search(r"[\x00-\x08]", text):
        raise FavoflowError(f"{location} is not a text file; a {kind} must be saved as plain text")
    return text.translate({0xA0: " ", 0x202F: " ", 0x2212: "-", 0x200B: None})


class _Loader(yaml.SafeLoader):
    """Plain YAML keeps the last of two equal keys, and reads 030 as 24 and 1:30 as 90, all in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            name = str(key.value).lower()
            if name in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
            seen.add(name)
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        if ":" in node.value:
            return node.value
        if re.fullmatch(r"[-+]?\d+", node.value):
            return int(node.value)
        return self.construct_yaml_int(node) if node.tag.endswith("int") else self.construct_yaml_float(node)

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list:
        # In [18,5, 24,5] the commas without a space are decimal commas; in [18,24,30] they are not.
        if node.flow_style and all(isinstance(item, yaml.ScalarNode) for item in node.value):
            gaps = [b.start_mark.index - a.end_mark.index for a, b in zip(node.value, node.value[1:], strict=False)]
            if 1 in gaps and max(gaps) > 1 and all(item.value[:1].isdigit() for item in node.value):
                problem = "a list with and without spaces after its commas may hold decimal commas (use points)"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        return super().construct_sequence(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def parse_yaml(text: str, source: str) -> Any:
    """Plain values, with keys in lower case."""
    text = text.translate({0x201C: '"', 0x201D: '"', 0x2018: "'", 0x2019: "'"})
    count = 0

    def lowered(value: Any) -> Any:
        nonlocal count
        count += 1
        if count > MOST_VALUES:
            raise FavoflowError(f"{source} holds over {MOST_VALUES:,} values, the limit; is it the right file?")
        if isinstance(value, dict):
            return {str(key).strip().lower(): lowered(item) for key, item in value.items()}
        return [lowered(item) for item in value] if isinstance(value, list) else value

    try:
        return lowered(yaml.load(text.expandtabs(4), _Loader))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise FavoflowError(
            f"{source}{line}: {error.problem}; mend the YAML there (a title needs a leading #)"
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        if isinstance(error, FavoflowError):
            raise
        raise FavoflowError(f"{source} is not readable as YAML: {str(error).splitlines()[0]}") from None


def read_yaml(location: Location, kind: str) -> Any:
    return parse_yaml(read_text(location, kind, LARGEST_YAML), location.name)
