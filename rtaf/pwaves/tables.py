"""The rows that the P-wave nodes write."""

import numpy as np

STEP_S = 0.005
WINDOW_S = np.arange(-88, 8) * STEP_S  # the points of a beat's window, from the R peak; room for a PR of 350 ms
POINTS = len(WINDOW_S)
WAVE_START = 8
WAVE_S = WINDOW_S[WAVE_START:-8]  # the points of `raw` and `denoised`: the last 400 ms before the R peak

HOP_S = 0.23
CHANNELS, PLACES = 16, POINTS // 2  # the shape of the network's input; a place is two points

# Port `p_windows`: a row for each beat whose window is whole in some lead.
WINDOW = np.dtype(
    [
        ("sample", "i8"),
        ("lead", "i8"),
        ("neighbours", "f8"),  # how many beats `average` is worth
        ("raw", "f4", POINTS),
        ("average", "f4", POINTS),  # of the neighbouring beats, without this one unless there are none
        ("features", "f4", (CHANNELS, PLACES)),
    ]
)

# Port `pwaves`, a public table: a row for each P wave that is there.
PWAVE = np.dtype(
    [
        ("sample", "i8"),  # of the beat that follows
        ("onset_s", "f8"),
        ("offset_s", "f8"),
        ("duration_s", "f8"),
        ("amplitude_mv", "f8"),  # the largest departure from the line from onset to offset; negative if inverted
        ("pr_s", "f8"),  # to the onset of the QRS
        ("lead", "i8"),  # its column in the input
        ("raw", "f4", len(WAVE_S)),
        ("denoised", "f4", len(WAVE_S)),
    ]
)
