"""Small EDF and BDF files, written by edfio."""

import edfio
import numpy as np


def wave(sfreq, duration=4, amplitude=100.0, seed=0):
    return np.random.default_rng(seed).uniform(-amplitude, amplitude, round(sfreq * duration))


def write(path, channels, annotations=None, **options):
    """Write ``(label, sfreq, unit)`` or ``(label, sfreq, unit, samples)`` channels; the suffix chooses the format."""
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(data[0] if data else wave(sfreq, seed=seed), sfreq, label=label, physical_dimension=unit)
        for seed, (label, sfreq, unit, *data) in enumerate(channels)
    ]
    if annotations is not None:
        annotations = [edfio.EdfAnnotation(onset, None, text) for onset, text in annotations]
    file(signals, annotations=annotations, **options).write(path)
    return path


def overwrite(path, offset, text, width=8):
    raw = bytearray(path.read_bytes())
    raw[offset : offset + width] = text.ljust(width).encode("latin-1")
    path.write_bytes(raw)


def write_discontinuous(path, starts):
    """Write four 1 s records of a 10 Hz ramp as EDF+D, with these time stamps of up to ten characters."""
    write(path, [("ECG", 10, "mV", np.arange(40.0))], [(0.5, "a long text that makes room")])
    raw = bytearray(path.read_bytes())
    header, size = 768, (len(raw) - 768) // 4
    for record, start in enumerate(starts):
        first = header + record * size
        raw[first + 20 : first + size] = f"+{start}\x14\x14\0+{start}\x14tick\x14\0".encode().ljust(size - 20, b"\0")
    path.write_bytes(raw)
    overwrite(path, 192, "EDF+D")
    return path
