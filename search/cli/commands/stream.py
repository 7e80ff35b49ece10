"""`bci-search stream`: connects a model to its LSL streams, decodes them, and prints a summary."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack

import models
from models.live.decoder import Decoder, check_confidence
from models.predictor import Predictor
from reports.text import counted
from search.cli.overwriting import require_free
from search.config.schema import StudyConfig
from search.inputs.own_files import read_as_trained
from search.live import network
from search.live.connecting import connect
from search.live.display import Display
from search.live.outputs import CsvWriter, Outlets
from search.live.plan import Plan, StreamOptions, live_plan, replay_plan
from search.live.replay import Replay
from search.live.session import Session
from search.live.sources import EegSource, MarkerSource

_LAST_SAMPLES_SECONDS = 5.0
# An outlet that closes drops what it has not yet sent.
_SENDING_SECONDS = 0.2


def stream(config: StudyConfig, options: StreamOptions) -> int:
    """Runs the command. `config` says only how to read a file to replay."""
    check_confidence(options.confidence)
    out, played = options.out, options.replay
    if out:
        require_free(out, "--out", overwrite=options.overwrite, reading=played)
    model = models.load(options.model, trusted=[name.strip() for name in options.trust.split(",")])
    display = Display(model.classes)
    if model.info["simulated"]:
        display.notify("this model was trained on simulated data.")
    network.configure_liblsl()
    if played:
        recording, notes = read_as_trained(played, config, model.info)
        for note in (*notes, *(f"{recording.name}: {text}" for text in (*recording.warnings, *recording.notes))):
            display.notify(note)
        plan = replay_plan(model, options, recording, display.notify)
    else:
        plan = live_plan(model, options, display.notify)
    with ExitStack() as stack:
        _run(model, plan, options, display, stack)
    return 0


def _run(model: Predictor, plan: Plan, options: StreamOptions, display: Display, stack: ExitStack) -> None:
    """Opens the streams and decodes until the run ends. All cleaning up is registered on `stack`."""
    outlets = Outlets(options.name, model.classes)
    eeg, markers = connect(model, plan, options, display.notify, stack)
    marked_by = markers.link.name if markers else " and ".join(line.name for line in eeg.triggers)
    decoder = Decoder(
        model.manifest,
        model.probabilities_of,
        sfreq=eeg.sfreq,
        windowing=plan.windowing,
        marked=bool(marked_by),
        notify=display.notify,
        events=plan.events,
        grid=plan.grid,
        confidence=options.confidence,
        microvolts=eeg.layout.microvolts,
        counts=eeg.layout.unsized,
    )
    # The file is opened last, so that a run that is refused leaves an earlier file as it was.
    table = CsvWriter(options.out, model.classes) if options.out else None
    session = Session(
        eeg,
        markers,
        decoder,
        window=model.window,
        outlets=outlets,
        table=table,
        display=display,
        max_delay=options.max_delay,
    )
    stack.callback(time.sleep, _SENDING_SECONDS)
    stack.callback(_print_summary, session, display, table)
    cut = f"at the markers of {marked_by}" if marked_by else f"every {plan.windowing.step or model.window:g} s"
    display.start(
        f"Decoding {eeg.link.name} ({eeg.sfreq:g} Hz) in windows of {model.window:g} s, {cut}. "
        f"Sending {' and '.join(outlets.names)}. Ctrl-C ends it.",
        accumulates=options.confidence is not None,
    )
    deadline = time.monotonic() + (options.seconds or math.inf)
    if plan.replay:
        stack.callback(plan.replay.stop)
        plan.replay.start(lambda: eeg.received)
    has_ended = _replay_end_check(plan.replay, eeg, markers)
    session.run(lambda: time.monotonic() > deadline or has_ended())


def _replay_end_check(replay: Replay | None, eeg: EegSource, markers: MarkerSource | None) -> Callable[[], bool]:
    """Returns a function that says whether a replay has been decoded to its end. A live stream never has."""
    deadline = math.inf

    def has_ended() -> bool:
        nonlocal deadline
        if replay is None or replay.is_playing or not eeg.is_idle:
            return False
        deadline = min(deadline, time.monotonic() + _LAST_SAMPLES_SECONDS)
        whole = eeg.received == replay.n_samples and (not markers or markers.received == replay.n_markers)
        return whole or time.monotonic() > deadline

    return has_ended


def _print_summary(session: Session, display: Display, table: CsvWriter | None) -> None:
    display.stop()
    late = f"; {counted(session.withheld, 'window')} came too late" if session.withheld else ""
    display.say(
        f"Decoded {counted(display.n_windows, 'window')} and sent {counted(display.n_decisions, 'decision')}{late}. "
        f"Latency: {display.latency()}."
    )
    if table:
        table.close()
        display.say(f"Wrote {counted(table.rows, 'window')} to {table.path}.")
