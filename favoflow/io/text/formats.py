"""The one place that tells a text file's format from its content, and what a user has said after the file's name."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum

from favoflow.errors import FavoflowError, suggest
from favoflow.io.location import Location, PathLike
from favoflow.io.text.decoding import text_blocks

HEAD = 2**18  # characters in which a format must show itself
WELL_KINDS = ("well", "checkshot", "deviation")


class Format(Enum):
    """Each has its name, the start of a line that marks it, and the kinds of file that it can be; None is any."""

    GEOJSON = "GeoJSON", r'\{\s{0,200}"', ("outline",)
    HAMPSON_RUSSELL = "a Hampson-Russell wavelet", r"~(?:SR|TZ|NS)\b|#STRATA_WPARAMS", ("wavelet",)
    PETREL_WAVELET = "a Petrel wavelet", r"WAVELET-(?:NAME|TFS)|SAMPLE-RATE\b", ("wavelet",)
    LAS = "a LAS file", r"~[ \t]*(?:[vc]|well|\w+_def)", WELL_KINDS
    PETREL_PATH = "a Petrel well path", r"#.{0,9}WELL TRACE FROM PETREL", ("deviation", "checkshot")
    PETREL_TABLE = "a Petrel table", r"BEGIN.HEADER", None
    ZMAP = "a ZMAP+ grid", r'@.{0,200}[,;\t][ "]*GRID\b', ("horizon",)
    IRAP = "an Irap grid", r"-996(?:[.,]0*)?(?:[ \t,;\"]+[-+\d.][\d.,eE+-]{0,30}){3}[ \t,;\"]*$", ("horizon",)
    IESX = "an IESX horizon", r"PROFILE\b.{0,80}TYPE\W+\d|SNAPPING.PARAMETERS", ("horizon",)
    EARTHVISION = "EarthVision points", r"#\W{0,3}(?:Field:|Type:\W{0,3}scattered)", None
    OPENWORKS = "an OpenWorks horizon", r"@File_Version|#Horizon_", ("horizon",)
    CHARISMA = "a Charisma horizon", r"(?:\S{1,80} +)?INLINE\W{0,20}\d+\W{1,20}XLINE", ("horizon",)
    OPENDTECT = "an OpendTect table", r'# ?1: ?"', None
    ZMAP_POINTS = "ZMAP+ points or lines", r"@.{0,200},[ ]*(?:POINT|DATA|VERT|CNTR|FALT)\w*[ ]*,", ()
    CPS3 = "a CPS-3 file", r"F[SF]ASCI\b", ()
    GOCAD = "a GOCAD object", r"GOCAD \w", ()
    ESRI = "an Esri ASCII grid", r"ncols[ \t]+\d", ()
    SURFER = "a Surfer grid", r"DSAA$", ()
    LANDMARK_WAVELET = "a Landmark wavelet", r"Landmark ASCII Wavelet", ()
    PLAIN = "a table", r"", None

    def __init__(self, title: str, mark: str, kinds: tuple[str, ...] | None) -> None:
        self.title = title
        self.mark = re.compile(rf'(?im)^[ \t"]{{0,80}}(?:{mark})')
        self.kinds = kinds


def recognise(head: str) -> Format:
    # No mark comes after the first line of numbers, and Irap's is that line.
    numbers = re.search(r'(?m)^[ \t"]*[-+]?\d[\d.eE+-]*[ \t,;"]+[-+]?\d[\d \t.,;eE"+-]*$', head[:HEAD])
    header = head[: numbers.end() if numbers else HEAD]
    return next(each for each in Format if each.mark.search(header))


def split_choices(path: PathLike | Location) -> tuple[Location, list[str], dict[str, str]]:
    """The file, the names and the options in 'FILE#NAME#OPTION=VALUE'. A file whose own name has a # comes first."""
    whole = Location.of(path)
    ends = [match.start() for match in re.finditer("#", whole.url)][:20]
    for end in reversed(ends) if ends and whole.info() is None else ():
        location = Location(whole.url[:end], whole.options)
        if location.file_size() is not None:
            parts = [part.partition("=") for part in whole.url[end + 1 :].split("#") if part.strip()]
            options = {key.strip().lower(): value.strip() for key, equals, value in parts if equals}
            return Location.of(location.url, whole.options), [name for name, equals, _ in parts if not equals], options
    return whole, [], {}


@dataclass(frozen=True)
class TextFile:
    location: Location
    kind: str
    largest: int
    format: Format
    head: str  # the first block
    is_whole: bool  # whether there is no other block
    names: list[str]  # of the well, run or horizon that the user chose
    options: Mapping[str, str]

    @property
    def source(self) -> str:
        return self.location.name

    @property
    def columns(self) -> list[str] | None:
        """The user's own headings."""
        return self.options["columns"].split(",") if "columns" in self.options else None

    def blocks(self) -> Iterator[str]:
        return iter([self.head]) if self.is_whole else text_blocks(self.location, self.kind, self.largest)

    def text(self) -> str:
        return "".join(self.blocks())


def open_text(
    path: PathLike | Location, kind: str, largest: int, options: tuple[str, ...] = (), any_option: bool = False
) -> TextFile:
    """A file that can be of this `kind`, or for "text" of any. After its name may come `columns` and the `options`."""
    location, names, given = split_choices(path)
    for key in () if any_option else given.keys() - {"columns", *options}:
        mend = suggest(key, ["columns", *options])
        raise FavoflowError(f"{location.name}#{key}: a {kind} file has no such option; {mend}")
    blocks = text_blocks(location, kind, largest)
    head = next(blocks)
    found = recognise(head)
    if found.kinds == ():
        raise FavoflowError(
            f"{location.name} is {found.title}, which is not read; export it as plain columns, or in a format that "
            "the manual lists"
        )
    if found.kinds is not None and kind not in (*found.kinds, "text"):
        raise FavoflowError(f"{location.name} is {found.title}, not a {kind} file; check which file goes where")
    return TextFile(location, kind, largest, found, head, next(blocks, None) is None, names, given)
