"""Real LSL streams that stay on the loopback interface, in a session of their own."""

import os
import time
import uuid

import numpy as np
from mne_lsl import lsl

_SETTINGS = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[tuning]
MulticastMinRTT = 0.02
TimeProbeInterval = 0.01
[log]
level = -3
"""


def keep_to_loopback(folder):
    """liblsl reads its settings once, when it is first used. Child processes inherit them."""
    (folder / "lsl_api.cfg").write_text(_SETTINGS.format(session=uuid.uuid4().hex))
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")


def unique(word):
    return f"{word}-{uuid.uuid4().hex[:8]}"


def amplifier(name, channels, sfreq):
    info = lsl.StreamInfo(name, "EEG", len(channels), sfreq, "float64", unique("amplifier"))
    info.set_channel_names(list(channels))
    return lsl.StreamOutlet(info)


def stimulus(name, kind="string"):
    return lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, 0.0, kind, name))


def send(outlet, signal, stamps):
    if len(stamps) == 1:
        outlet.push_sample(signal[:, 0], stamps[0])
    else:
        outlet.push_chunk(np.array(signal.T, np.float64, order="C"), stamps)


def listen(name, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := [info for info in lsl.resolve_streams(0.2) if info.name == name]):
        assert time.monotonic() < deadline, f"no stream {name}"
    inlet = lsl.StreamInlet(found[0])
    inlet.open_stream(seconds)
    return inlet


def heard(inlet):
    """Returns the values and timestamps that have come."""
    values, stamps = inlet.pull_chunk(0.0, 10_000)
    return np.array(values), stamps.copy()
