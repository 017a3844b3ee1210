"""Model codes, from the many ways people write them to one name for each gear."""

import re
import unicodedata
from typing import NamedTuple

_EUROPEAN_SERIES = {"HFUC": "CSF", "HFUS": "SHF"}
LARGEST_EUROPEAN_SIZE = 45  # larger ones are rated differently from their namesakes
_JAPANESE_LONG_MARK = "\u30fc"  # what the dash key types on a Japanese keyboard; Unicode calls it a letter

_CSF_FAMILIES = {"SUPERMINI": "CSF-supermini", "MINI": "CSF-mini", "2UP": "CSF-2UP", "GH": "CSF-GH"}
_CSF_BY_SIZE = {3: "CSF-supermini", 5: "CSF-mini"}
_CSF_BY_SUFFIX = {"1U": "CSF-mini", "2XH": "CSF-mini", "2UP": "CSF-2UP", "GH": "CSF-GH"}

_CODE = re.compile(
    r"(?:HARMONIC-?DRIVE-|BEGEMA-|SANKAI-)?"
    r"(?:CSF-?(?P<family>SUPERMINI|MINI|2UP|GH)|(?P<series>(?:B-)?[A-Z]+))"
    r"-?(?P<size>[0-9]{1,3})[A-Z]?-(?P<ratio>[0-9]{1,4})"
    r"(?:-(?P<suffix>.+)|(?P<joined>[A-Z].*))?"
)


class Code(NamedTuple):
    series: str
    size: int
    ratio: int
    suffix: str = ""
    european: str = ""  # the series as typed, if that was its European name

    @property
    def model(self) -> str:
        """The maker's shortest code for this series, size and ratio."""
        if self.series in ("CSF-GH", "CSF-2UP"):
            return f"CSF-{self.size}-{self.ratio}{self.series.removeprefix('CSF')}"
        if self.series == _CSF_BY_SIZE.get(self.size):
            return f"CSF-{self.size}-{self.ratio}"
        return f"{self.series}-{self.size}-{self.ratio}"

    @property
    def housing(self) -> str:
        """The first part of the suffix, such as 2UH."""
        return self.suffix.partition("-")[0]


def normal_form(text: str) -> str:
    """Upper case, with one hyphen for each run of spaces, dashes and other separators."""
    plain = unicodedata.normalize("NFKC", text).upper().replace(_JAPANESE_LONG_MARK, "-")
    return "-".join(re.findall(r"(?:[^\W_]|(?<=\d)\.(?=\d))+", plain))


def parse_code(text: str) -> Code | None:
    """The parts of a strain-wave gear's code, whether or not such a gear is in the catalogue."""
    match = _CODE.fullmatch(normal_form(text))
    if match is None:
        return None
    size, ratio, suffix = int(match["size"]), int(match["ratio"]), match["suffix"] or match["joined"] or ""
    if match["family"]:
        return Code(_CSF_FAMILIES[match["family"]], size, ratio, suffix)
    series = match["series"].replace("-", "")
    if series in _EUROPEAN_SERIES:
        return Code(_csf_family(_EUROPEAN_SERIES[series], size, suffix), size, ratio, suffix, series)
    return Code(_csf_family(series, size, suffix), size, ratio, suffix)


def _csf_family(series: str, size: int, suffix: str) -> str:
    if series != "CSF":
        return series
    by_suffix = (family for start, family in _CSF_BY_SUFFIX.items() if suffix.startswith(start))
    return _CSF_BY_SIZE.get(size) or next(by_suffix, series)
