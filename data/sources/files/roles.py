"""What a channel or column holds, judged by its name. Most formats label everything as EEG, or nothing."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto

from data.channels import is_electrode


class Role(Enum):
    EEG = auto()
    TIME = auto()
    MARKER = auto()
    OTHER = auto()


_TIME = re.compile(
    r"(.* )?(time ?stamps?|time|times|datetime|unixtime|clock|elapsed|ts|zeit|zeitstempel|temps|tempo|tiempo)"
    r"( .*)?|(t|secs?|seconds?|millis|milliseconds|ms)( (s|ms|us|sec))?"
)
_MARKER = re.compile(
    r"((eeg|event|stim|stimulus|trigger|marker|class|manual) ?)?"
    r"(markers?|marks?|mrk|triggers?|trig|trg|events?|stim|sti|stimulus|stimulations?|labels?|class|classes|"
    r"condition|target|annotations?|status|code|cue|elements|marqueur|marcador|classe|clase|klasse)"
    r"( ?(id|code|value|value int|name|type|channel|ch))?( ?[0-9]+)?"
)
_OTHER_WORDS = re.compile(
    r"\b(acc|accel\w*|acc[xyz]|gyr\w*|mag|magn\w*|mag[xyz]|imu|quat\w*|mot|motion|roll|pitch|yaw|"
    r"\w*counter|count|cnt|\w*index|idx|samples?|seq|sequence|packet|package|frame|row|unnamed|"
    r"battery|batt|validation|interpolated|quality|impedance|cq|eq|hsi|pow|rssi|head ?band ?on|"
    r"delta|theta|alpha|beta|gamma|[hv]?eog\w*|ecg|ekg|emg|gsr|eda|ppg|optics|erg|plet|pulse|heart|spo|"
    r"resp|respiration|temp|temperature|photo\w*|analog|digital|other|not used|misc|aux|"
    r"epoch|trial|block|run|session|subject|participant|date|duration|rate|sfreq|srate|fs|id|notes?|comments?)\b"
)
_AXIS = re.compile(r"[agm]? ?[xyz]|n|i|no|nr|")
_MUSE_AUX = re.compile(r"(eeg )?((right|left) aux|aux (right|left|r|l)|aux)")
_SAYS_EEG = re.compile(r"eeg(?![a-z])|exg channel")
_BIOSEMI_EXTERNAL = re.compile(r"exg [0-9]")
_SPELLER_KEY = re.compile(r".+_[0-9]+_[0-9]+")
_BCI2000_STATE = re.compile(
    r"stimulus(code|type|begin|time|coderes)|selected(target|row|column|stimulus)|phaseinsequence|"
    r"currenttarget|(fake)?feedback|displayresults|running|recording|sourcetime|(target|result)code|flashing"
)


def words(name: str) -> str:
    """`AccX1`, `acc_x_1` and `Acc. X (1)` all become `acc x 1`."""
    plain = unicodedata.normalize("NFKD", name.replace("µ", "u")).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()))


def state_key(name: str) -> str:
    return words(name).replace(" ", "")


def roles(names: Sequence[str]) -> list[Role]:
    """Returns the role of each name, given the company that it keeps."""
    bci2000 = "stimuluscode" in map(state_key, names)
    found = [Role.OTHER if bci2000 and _is_state(name) else _role(name) for name in names]
    eeg = [name for name, role in zip(names, found, strict=True) if role is Role.EEG]
    labelled = sum(bool(_SAYS_EEG.match(words(name))) for name in eeg) > 1
    placed = any(map(is_electrode, eeg))
    for index, name in enumerate(names):
        text = words(name)
        if found[index] is not Role.EEG or is_electrode(name) or _MUSE_AUX.fullmatch(text):
            continue
        # A file that calls some of its channels EEG would have called this one so too.
        if (labelled and not _SAYS_EEG.match(text)) or (placed and _BIOSEMI_EXTERNAL.fullmatch(text)):
            found[index] = Role.OTHER
    if "y" in (spelt := [words(name) for name in names]) and "x" not in spelt:
        found[spelt.index("y")] = Role.MARKER
    return found


def _is_state(name: str) -> bool:
    return bool(_BCI2000_STATE.fullmatch(state_key(name)) or _SPELLER_KEY.fullmatch(name))


def _role(name: str) -> Role:
    text = words(name)
    if _AXIS.fullmatch(text):
        # A name in another script has no words either, and is not an axis.
        return Role.OTHER if name.isascii() or text else Role.EEG
    if is_electrode(name) or _MUSE_AUX.fullmatch(text):
        return Role.EEG
    if _MARKER.fullmatch(text) or text == "trial type":
        return Role.MARKER
    if _TIME.fullmatch(text):
        return Role.TIME
    if _OTHER_WORDS.search(text) or re.search(r"\b(marker|event|trigger)", text):
        return Role.OTHER
    return Role.EEG
