"""What controllers send as JSON although it is not quite that. Tried only after the parser has refused it."""

import codecs
import math
import re

from monitor.telemetry.rejection import Rejection

UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
PADDING = "\0 \t\r\n"

# As Python, JavaScript and the C libraries print them; the forms with # are Microsoft's.
NOT_FINITE = r"[-+]?(?:[qs]?nan[qs]?(?:\(\w{0,20}\))?|inf(?:inity)?|1\.#(?:inf|ind|[qs]nan)0{0,20})"
_MAY_OVERFLOW = r"-?\d{1,20}(?:\.\d{1,40})?e\+?\d{3,9}"
_VALUE_END = r"(?![^\s,\]}])"
_REPEATS = rf"(?:, ?(?-i:(?P=word)){_VALUE_END})*+"  # a failed sensor fills whole arrays with one word
# A string is matched as a whole, so that nothing inside it is changed.
_STRING_OR_VALUE = re.compile(
    rf'"(?:[^"\\]++|\\.)*+"?|(?<![^\s,:\[])'
    rf"(?:(?P<word>{NOT_FINITE}){_VALUE_END}{_REPEATS}|(?P<large>{_MAY_OVERFLOW}){_VALUE_END})",
    re.IGNORECASE | re.DOTALL | re.ASCII,
)


def repaired(payload: bytes) -> str:
    """The text without its padding, and with null for each number that is not finite."""
    # A byte of another code page, such as the ° of a unit, spoils only the string that it is in.
    text = payload.decode("utf-16" if payload.startswith(UTF16_MARKS) else "utf-8-sig", "replace")
    text = text.rstrip(PADDING)
    if (at := text.find("\0")) >= 0:
        raise Rejection("malformed", f"not JSON: more text follows the NUL at character {at + 1}")
    return _STRING_OR_VALUE.sub(_null_unless_finite, text)


def _null_unless_finite(match: re.Match[str]) -> str:
    is_finite = match.lastgroup is None or (match.lastgroup == "large" and math.isfinite(float(match[0])))
    if is_finite:
        return match[0]
    value = match["word"] or match[0]
    return match[0].replace(value, "null".ljust(len(value)))
