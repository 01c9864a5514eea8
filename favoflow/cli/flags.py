"""The flags of the command line."""

from typing import Annotated

import typer

# A panel's title, and its flags: name, metavar (None for a switch) and help. The library validates their values.
Flags = tuple[str, list[tuple[str, str | None, str]]]
READING: Flags = (
    "Reading SEG-Y",
    [
        ("angles", "A,B,C", "The angle in degrees of each stack, or of each trace of a gather."),
        ("reverse_polarity", None, "The data show an impedance increase as a trough."),
        ("inline_byte", "BYTE", "Default 189. Write 189:2 for a 2-byte value."),
        ("crossline_byte", "BYTE", "Default 193, or the CDP number in 21 for a 2-D line."),
        ("angle_byte", "BYTE", "Default 37, if it stays within 90."),
        ("angle_scale", "FACTOR", "Degrees for each unit in the header, such as 0.01."),
        ("offset_byte", "BYTE", "Default 37, if it goes past 90."),
        ("offset_unit", "m|ft", "Default: the binary header's, or else m."),
        ("offset_bin", "WIDTH", "Round offsets to multiples of this, in the file's unit."),
        ("x_byte", "BYTE", "Default 181."),
        ("y_byte", "BYTE", "Default 185."),
        ("coordinate_unit", "m|ft", "Of x and y. Default: the binary header's, or else the offsets'."),
        ("sample_interval", "TIME", "Overrides the headers, as in 4ms."),
        ("sample_format", "CODE", "Overrides the binary header: 1 is IBM, 5 is IEEE."),
        ("duplicates", "first|mean", "What to do with traces at the same place."),
        ("allow_sparse", None, "Accept a grid that is under 5% full."),
        ("union", None, "Accept stacks that cover different lines or times."),
        ("keep", "BYTE=VALUE", "Read only such traces, as for one azimuth sector."),
        ("coordinate_format", "integer|ibm|ieee", "Of x and y. Default: integer, unless that fits no map."),
        ("domain", "time", "Read as time a file that is wrongly labelled as depth."),
        ("ignore_weighting", None, "Do not scale integer samples by byte 169."),
    ],
)
SELECTION: Flags = (
    "Selection",
    [
        ("inline", "FIRST:LAST", "Only these inlines."),
        ("crossline", "FIRST:LAST", "Only these crosslines."),
        ("time", "FIRST:LAST", "Only these times, as in 2.8s:3400ms."),
    ],
)
CLUSTER: Flags = (
    "Cluster",
    [
        ("workers", "N", "Start a local cluster of N one-thread processes."),
        ("scheduler", "ADDRESS", "Join a Dask cluster."),
        ("memory_limit", "SIZE", "For each worker that --workers starts, as in 2GB."),
    ],
)
BLOCKS: Flags = ("Cluster", [("block_memory", "SIZE", "The memory for one task; default up to 256MiB.")])
WELL: Flags = (
    "The well",
    [
        ("name", "NAME", "Of the well. It chooses one in files that hold several."),
        ("checkshots", "FILE", "Depths with one-way or two-way times."),
        ("deviation", "FILE", "Measured depths with inclinations, or with vertical depths."),
        ("inline", "NUMBER", "Where the well meets the target."),
        ("crossline", "NUMBER", "Where the well meets the target."),
        ("x", "NUMBER", "Or else the wellhead, in the survey's coordinates."),
        ("y", "NUMBER", "Or else the wellhead, in the survey's coordinates."),
        ("elevation", "METRES", "Of the logs' zero above sea level, for checkshots that have only TVDSS."),
        ("top_time", "TIME", "Of the logs' first sample, if there are no checkshots."),
    ],
)
TIE: Flags = (
    "The tie",
    [
        ("window", "START,END", "Default: the longest stretch of measured logs."),
        ("length", "TIME", "Of the wavelet; default a third of the window."),
        ("largest_shift", "TIME", "Default 40ms."),
        ("largest_stretch", "SHARE", "Of any interval of the logs' time; default 0.05."),
        ("target", "TOP,BASE", "A bed that may attenuate; default: those whose logs suggest hydrocarbons."),
        ("geometry", "NAME", "angle, stretched or unstretched; default: as the gathers record it."),
        ("phase", "DEGREES", "Hold the wavelet's phase at this."),
        ("radius", "LINES", "Average the traces this far around the well; default 0."),
    ],
)
ALONG: Flags = (
    "What to write",
    [
        ("horizon", "FILE|TIME", "Write maps along this horizon."),
        ("window", "START,END", "Around the horizon, as in --window=-12ms,12ms."),
        ("statistic", "NAME", "In the window: extreme (default), mean, rms, max or min."),
        ("angle", "DEGREES", "Only this angle."),
        ("frequency", "HZ", "Only this frequency."),
        ("null", "VALUE", "For no value; default 0 in SEG-Y and -999.25 in text."),
    ],
)
SHOWN: Flags = (
    "What to show",
    [
        ("inline", "NUMBER", "Default: at the first well, or else the middle one."),
        ("crossline", "NUMBER", "Default: at the first well, or else the middle one."),
        ("window", "START,END", "The times that are shown and checked."),
    ],
)

Variable = Annotated[str | None, typer.Option("--variable", metavar="NAME", help="Default: the store's main one.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what favoflow wrote there before.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print sizes, tasks, memory and time, and write nothing.")]
Storage = Annotated[
    list[str] | None, typer.Option("--storage-option", metavar="KEY=VALUE", help="For fsspec; may be repeated.")
]
OutputStorage = Annotated[
    list[str] | None,
    typer.Option("--output-storage-option", metavar="KEY=VALUE", help="The same, if the output's differ."),
]
