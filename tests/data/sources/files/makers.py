"""Writes the planted recording in amplifier makers' formats, as far as MNE's readers look at them."""

import struct
from datetime import UTC, datetime

import numpy as np

from tests.data.sources.files.planted import CHANNELS, CODES, MARKERS, ONSETS, SIGNAL

HELD = np.convolve(CODES, np.ones(10, int))[:512]


def patched(size, fields):
    content = bytearray(size)
    for at, value in fields.items():
        content[at : at + len(value)] = value
    return bytes(content)


def bci2000(folder, state="StimulusCode"):
    body = (
        f"[ State Vector Definition ] \r\nRunning 1 0 0 0\r\n{state} 8 0 0 1\r\nStimulusType 1 0 1 1\r\n"
        "[ Parameter Definition ] \r\nSource int SamplingRate= 256Hz 256 % % // rate\r\n"
        "Source list ChannelNames= 3 Oz O1 O2 // names\r\nSource floatlist SourceChOffset= 3 5 5 5 0 % %\r\n"
        "Source floatlist SourceChGain= 3 0.01 0.01muV 1e-5mV 1 % %\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= 3 StatevectorLen= 2 DataFormat= int16\r\n"
    frames = np.c_[np.rint(SIGNAL.T * 100) + 5, 1 + (HELD << 1) + ((HELD == 2) << 9)].astype("<i2")
    (folder / "run.dat").write_bytes((first.format(len(first.format(0) + body)) + body).encode() + frames.tobytes())
    return folder / "run.dat"


def neuroscan(folder, width=2, counted=512):
    start = 900 + 75 * 3
    header = {0: b"Version 3.0", 370: struct.pack("<H", 3), 376: struct.pack("<H", 256)}
    header |= {864: struct.pack("<i", counted), 886: struct.pack("<i", start + 512 * 3 * width)}
    for row, name in enumerate(CHANNELS):
        at = 900 + 75 * row
        header |= {at: name.encode(), at + 19: struct.pack("<2f", row, row**2 + 1)}
        header |= {at + 59: struct.pack("<f", 204.8), at + 71: struct.pack("<f", 0.01)}
    pairs = zip(ONSETS, MARKERS, strict=True)
    events = b"".join(struct.pack("<HBBl", int(m), 0, 0, start + (n + 1) * 3 * width) for n, m in pairs)
    samples = np.rint(SIGNAL.T * 100).astype(f"<i{width}").tobytes()
    (folder / "run.cnt").write_bytes(patched(start, header) + samples + struct.pack("<Bll", 1, len(events), 0) + events)
    return folder / "run.cnt"


def egi(folder):
    header = struct.pack(">i6hi5hih", 4, 2024, 3, 5, 10, 0, 0, 0, 256, 3, 1, 0, 0, 512, 2) + b"DIN1DIN2"
    (folder / "run.raw").write_bytes(header + np.c_[SIGNAL.T, HELD == 1, HELD == 2].astype(">f4").tobytes())
    return folder / "run.raw"


def egi_mff(folder):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    writer, samples = Writer(str(folder / "run.mff")), BinWriter(sampling_rate=256, data_type="EEG")
    writer.addxml("fileInfo", recordTime=datetime(2024, 3, 5, 10, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    samples.add_block(np.tile(SIGNAL, (11, 1)).astype(np.float32))
    writer.addbin(samples)
    writer.write()
    return folder / "run.mff"


def curry(folder):
    def listed(title, entries):
        return f"\n{title} START\n{title} END\n{title} START_LIST\n" + "\n".join(entries) + f"\n{title} END_LIST\n"

    settings = "NumSamples = 512\nNumChannels = 3\nNumTrials = 1\nSampleFreqHz = 256\nSampleTimeUsec = 3906.25\n"
    device = "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 3\nDEVICE_PARAMETERS END\n"
    impedances = listed("IMPEDANCE_VALUES", ["1 1 1"])
    sensors = listed("SENSORS", ["0 90 10", "-30 85 10", "30 85 10"])
    start = {"Year": 2024, "Month": 3, "Day": 5, "Hour": 10, "Min": 0, "Sec": 0, "Millisec": 0}
    settings += "".join(f"Start{part} = {value}\n" for part, value in start.items()) + "AmplifierInfo = a\n"
    header = (
        "FileVersion = 804\nDataByteOrder = INTEL\n"
        + settings
        + device
        + listed("LABELS", CHANNELS)
        + sensors
        + impedances
    )
    (folder / "run.cdt.dpa").write_text(header)
    rows = [f"{n} 0 {m} -1 {n} {n} 0 0 0 0 0" for n, m in zip(ONSETS, MARKERS, strict=True)]
    (folder / "run.cdt.cef").write_text(listed("NUMBER_LIST", rows) + listed("REMARK_LIST", MARKERS))
    (folder / "run.cdt").write_bytes(SIGNAL.T.astype("<f4").tobytes())
    return folder / "run.cdt"


def nihon_kohden(folder):
    version, block = b"EEG-1100A V01.00", 0x17FE
    fields = {0: version, 0x81: version, 0x91: b"\1", 0x92: struct.pack("<I", 0x400), 0x411: b"\1"}
    fields |= {0x412: struct.pack("<I", block), block: b"\1", block + 0x1A: struct.pack("<HI", 256, 20)}
    fields |= {block + 0x26: b"\3", block + 0x27: b"\x12", block + 0x31: b"\x08", block + 0x3B: b"\x09"}
    samples = np.c_[np.rint(SIGNAL.T / (3200 / 32768)) + 0x8000, np.zeros(512)].astype("<u2")
    (folder / "run.EEG").write_bytes(patched(block + 0x27 + 30, fields) + samples.tobytes())
    (folder / "run.21E").write_text("[ELECTRODE]\n")
    return folder / "run.EEG"


def neuroelectrics(folder):
    montage = "".join(f"<Channel{n}>{name}</Channel{n}>" for n, name in enumerate(CHANNELS, 1))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer>"
        "<EEGSettings><TotalNumberOfChannels>3</TotalNumberOfChannels><EEGSamplingRate>256</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>512</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    counts = np.rint(SIGNAL.T * 1e-6 * 6 * 8388607 / 2.4).astype(int).tolist()
    frames = [
        bytes(6 * (n % 5 == 0)) + b"".join(v.to_bytes(3, signed=True) for v in row) + struct.pack(">i", CODES[n])
        for n, row in enumerate(counts)
    ]
    (folder / "run.nedf").write_bytes(header.encode().ljust(10240, b"\0") + b"".join(frames))
    return folder / "run.nedf"
