"""Text files as people save them."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import yaml

from favoflow.errors import FavoflowError, note
from favoflow.io.location import Location

LARGEST_YAML = 16 * 2**20  # bytes
MOST_VALUES = 2_000_000  # in a YAML document, once its aliases are spelled out
BLOCK = 4 * 2**20  # bytes that are decoded at a time
CONTROLS = tuple(map(chr, range(9)))
PLAIN = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0x200B: None, 0xFEFF: None}
PLAIN |= {ord(each) + 0xFEE0: each for each in "0123456789+-."}  # the wide forms of East Asian keyboards
BINARY = {
    b"PK\x03\x04": "an Excel workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"\0\0\0\x20\xff\xff\xfc\x1c": "an Irap binary grid",
    b"   1V1.00RECORD": "DLIS",
    b"\xc3\x40": "SEG-Y",
}
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _encoding(start: bytes) -> str:
    encoding = next((name for mark, name in MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start.count(0) > len(start) // 4:
        return "utf-16-be" if start[0::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return encoding


def is_text(location: Location) -> bool:
    """Whether this is a file that starts as text does. SEG-Y has binary numbers within its first 3,600 bytes."""
    size = location.file_size()
    if not size:
        return False
    (start,) = location.read_ranges([0], [min(size, 8192)])
    text = start.decode(_encoding(start), errors="replace").rstrip("\x1a\0")
    return bool(text) and not start.startswith(tuple(BINARY)) and sum(map(text.count, CONTROLS)) < 3


def _decoded(location: Location, kind: str, size: int) -> Iterator[str]:
    decoder = None
    for start in range(0, size, BLOCK):
        stop = min(size, start + BLOCK)
        raw = (location.read() or b"") if size <= BLOCK else location.read_ranges([start], [stop])[0]
        if decoder is None:
            for name in (name for mark, name in BINARY.items() if raw.startswith(mark)):
                raise FavoflowError(f"{location} is {name}, not a text file; a {kind} must be saved as plain text")
            decoder = codecs.getincrementaldecoder(_encoding(raw))()
        pending = decoder.getstate()[0]
        try:
            text = decoder.decode(raw, stop == size)
        except UnicodeError:
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            text = decoder.decode(pending + raw)
            if "\0" not in text:
                note(f"{location.name} is not UTF-8; read it as Windows-1252")
        text = text.rstrip("\x1a\0") if stop == size else text
        if any(control in text for control in CONTROLS):
            raise FavoflowError(f"{location} is not a text file, or is damaged; a {kind} must be saved as plain text")
        yield text


def _plain(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else text.translate(PLAIN)


def text_blocks(location: Location, kind: str, largest: int) -> Iterator[str]:
    """`read_text` in blocks of whole lines, so that a large file is never in memory."""
    size = location.file_size()
    if size is None:
        raise FavoflowError(f"there is no {kind} file at {location}; check the path")
    if size > largest:
        raise FavoflowError(f"{location} is over {largest // 2**20} MiB, the limit for a {kind}; is it the right file?")
    if size == 0:
        raise FavoflowError(f"{location} is empty; save the {kind} into it")
    pieces = _decoded(location, kind, size)
    held = next(pieces)
    for piece in pieces:
        # A last \r may be half of a line end. A grid that is all on one line is cut between its values.
        end = 1 + max(held.rfind("\n"), held.rfind("\r", 0, -1)) or 1 + held.rfind(" ") or len(held)
        yield _plain(held[:end])
        held = held[end:] + piece
    yield _plain(held)


def read_text(location: Location, kind: str, largest: int) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and spaces."""
    return "".join(text_blocks(location, kind, largest))


def _spelled_out(node: yaml.Node, known: dict[int, tuple[int, int]]) -> tuple[int, int]:
    """The numbers of values and of characters that a node stands for. One that holds itself is past any limit."""
    if isinstance(node, yaml.ScalarNode):
        return 1, len(node.value)
    if id(node) not in known:
        known[id(node)] = MOST_VALUES + 1, 0
        children = node.value
        if isinstance(node, yaml.MappingNode):
            for key in (key for key, _ in node.value if not isinstance(key, yaml.ScalarNode)):
                raise yaml.MarkedYAMLError(problem="a key must be a word or a number", problem_mark=key.start_mark)
            children = [child for pair in node.value for child in pair]
        sizes = [_spelled_out(child, known) for child in children]
        known[id(node)] = 1 + sum(size[0] for size in sizes), sum(size[1] for size in sizes)
    return known[id(node)]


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

    def lowered(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key).strip().lower(): lowered(item) for key, item in value.items()}
        return [lowered(item) for item in value] if isinstance(value, list) else value

    try:
        loader = _Loader(text.expandtabs(4))
        document = loader.get_single_node()
        if document is None:
            return None
        # Aliases and merge keys are counted before anything is built, while each is still one node.
        values, characters = _spelled_out(document, {})
        if values > MOST_VALUES or characters > 4 * LARGEST_YAML:
            raise FavoflowError(
                f"{source} holds over {MOST_VALUES:,} values or {4 * LARGEST_YAML // 2**20} MiB once its aliases are "
                "spelled out, the limit; is it the right file?"
            )
        return lowered(loader.construct_document(document))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise FavoflowError(
            f"{source}{line}: {error.problem}; mend the YAML there (a title needs a leading #)"
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError, TypeError, LookupError, AttributeError) as error:
        if isinstance(error, FavoflowError):
            raise
        raise FavoflowError(f"{source} is not readable as YAML: {str(error).splitlines()[0]}") from None


def read_yaml(location: Location, kind: str) -> Any:
    return parse_yaml(read_text(location, kind, LARGEST_YAML), location.name)
