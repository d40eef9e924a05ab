"""The papers' tables, as printed. A figure stays text, since its digits say how it was rounded."""

from __future__ import annotations

from itertools import product

Key = tuple[str, str, str, str]  # setting, method, effect, statistic
_PAIRS = ["2 - 1", "3 - 1", "3 - 2"]
BIASES = ["0.00", "0.25", "0.50", "0.75", "1.00"]


def _by_pair(text: str, bias: str) -> dict[Key, str]:
    heads = list(product([bias, "rmse", "coverage"], _PAIRS))
    return {
        ("", method, pair, statistic): figure
        for method, *figures in map(str.split, text.strip().splitlines())
        for (statistic, pair), figure in zip(heads, figures, strict=True)
    }


def _by_bias(text: str, groups: list[str], methods: list[str], measure: str) -> dict[Key, str]:
    return {
        (f"{group}, B={bias}", method, "", measure): figure
        for bias, line in zip(BIASES, text.strip().splitlines(), strict=True)
        for (group, method), figure in zip(product(groups, methods), line.split(), strict=True)
    }


def _by_design(text: str) -> dict[str, dict[Key, str]]:
    rows = [line.split() for line in text.strip().splitlines()]
    return {
        design: {
            ("", method, "1 - 0", statistic): figures[2 * index + offset]
            for method, *figures in rows
            for offset, statistic in enumerate(["100 bias", "100 mse"])
        }
        for index, design in enumerate("ABCD")
    }


# Yang et al. (2016), Table 1: bias, RMSE and coverage, each for the three pairs.
YANG = _by_pair(
    """
    DIF   1.34  0.57 -0.77   1.38 0.60 0.83   0.01 0.26  0.41
    PPSM  -0.6  -1.1  -0.8   0.77 1.16 0.91   0.80 0.001 0.74
    PSSM  0.21  0.19 -0.02   0.27 0.33 0.29   0.90 0.92  0.98
    W     0.05  0.02 -0.03   0.55 0.43 0.53   0.91 0.97  0.94
    COV   0.29  0.19 -0.11   0.33 0.22 0.20   0.75 0.88  0.99
    GPSM  0.14  0.04 -0.10   0.56 0.36 0.61   0.95 0.95  0.95
    GPSS  0.31  0.05 -0.27   0.53 0.24 0.54   0.91 0.99  0.94
    """,
    "bias",
)

# Li and Li (2019), Tables 1 and 2, laid out likewise.
LI_LI = {
    "good": _by_pair(
        """
        DIF      0.46  0.60  0.14    0.55 0.65 0.37   0.64 0.36 0.92
        IPW      0.02  0.01  0.01    0.20 0.16 0.26   0.92 0.95 0.95
        IPW-TM   0.01  0.002 0.01    0.16 0.16 0.23   0.94 0.94 0.94
        GPSM     0.02  0.01  0.01    0.26 0.22 0.31   0.99 0.97 0.97
        GPSM-TM  0.02  0.004 0.01    0.25 0.23 0.31   0.98 0.96 0.98
        G-MW     0.02  0.01  0.02    0.17 0.18 0.27   0.95 0.96 0.94
        G-OW     0.01  0.001 0.01    0.15 0.15 0.22   0.94 0.96 0.95
        """,
        "|bias|",
    ),
    "poor": _by_pair(
        """
        DIF      0.43  0.64  0.21    0.50 0.68 0.38   0.65 0.23 0.90
        IPW      0.19  0.02  0.17    1.04 0.61 1.16   0.79 0.88 0.91
        IPW-TM   0.03  0.01  0.01    0.38 0.28 0.47   0.93 0.90 0.91
        GPSM     0.25  0.10  0.15    0.86 0.51 0.90   0.88 0.91 0.91
        GPSM-TM  0.08  0.02  0.05    0.53 0.37 0.60   0.95 0.92 0.95
        G-MW     0.001 0.01  0.01    0.29 0.24 0.36   0.95 0.95 0.95
        G-OW     0.01  0.01  0.003   0.28 0.23 0.35   0.95 0.94 0.94
        """,
        "|bias|",
    ),
}

# Lopez and Gutman (2017), Tables 4 and 8: a line for each initial bias.
LOPEZ_BALANCE = _by_bias(
    """
    0.06 0.06 0.01   0.05 0.06 0.01
    0.06 0.08 0.03   0.06 0.08 0.04
    0.07 0.13 0.07   0.07 0.13 0.11
    0.10 0.20 0.11   0.09 0.19 0.30
    0.15 0.25 0.17   0.14 0.26 0.58
    """,
    ["normal", "t7"],
    ["VM", "CRM", "IPW"],
    "max2sb",
)
LOPEZ_MATCHED = _by_bias(
    """
    0.99 0.91   0.99 0.99   0.99 0.92   0.99 0.99
    0.97 0.81   0.99 0.97   0.98 0.79   0.99 0.96
    0.95 0.67   0.98 0.87   0.98 0.63   0.99 0.79
    0.94 0.52   0.97 0.72   0.97 0.47   0.98 0.61
    0.91 0.42   0.95 0.55   0.93 0.36   0.96 0.47
    """,
    [f"n={n}, ratio={ratio}" for n, ratio in product([500, 1000], [1, 2])],
    ["VM", "CRM"],
    "matched",
)

# Brown (2018), Tables 1 to 4: bias and MSE in designs A, B, C and D.
BROWN = _by_design(
    """
    RAW     -121.26 155.96   -120.17 146.74   -121.05 156.31   -119.56 145.44
    PSM       -2.75   1.76     -1.52   0.26    -23.04   9.32    -15.78   3.60
    PSMC       0.53   1.53     -0.10   0.19      0.24   1.42     -0.56   0.21
    PSTMC      0.44   1.66     -0.24   0.19     -2.58   2.50     -1.45   0.38
    PSTMO      0.72   1.61      0.06   0.18      0.82   1.57     -0.18   0.19
    MD       -18.26   4.84    -12.09   1.70    -43.61  22.23    -34.54  12.75
    STRT1    -11.96   3.05    -10.33   1.38      1.36   1.55     -9.54   1.31
    STRT2    -12.66   3.18    -12.27   1.84    -13.60   3.36    -12.63   1.96
    WPS       -0.53   3.08     -0.02   1.25    -49.79  28.36    -57.87  34.45
    CBMat1    -3.95   1.84     -1.93   0.27    -25.07  10.64    -15.62   3.61
    CBMat2    -1.20   1.69     -0.53   0.19     -1.03   1.91     -0.46   0.26
    CBMat3    -1.15   1.82     -0.58   0.20     -2.28   2.65     -0.77   0.28
    CBMat4    -1.36   1.77     -0.43   0.20     -1.33   2.22      0.50   0.23
    CBWPS      0.04   0.24      0.01   0.07     -0.09   0.36     -0.09   0.10
    EB        -0.95   0.26     -0.12   0.07     -0.83   0.37     -0.20   0.10
    """
)
