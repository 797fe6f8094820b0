"""The figures that Le Floc'h and Healy report (arXiv 2605.29102), in the order of `sets.NAMES`."""

ULPS = {
    "jaeckel": (23, 5, 4, 25, 29, 240, 33, 2),
    "flashiv": (130, 13, 4, 93, 304, 329, 208, 7),
    "flashiv+": (23, 5, 5, 13, 29, 41, 33, 3),
    "strontium": (116, 19, 4, 106, 117, 329, 321, 9),
    "thiophene": (133, 62, 7, 89, 177, 329, 138, 2),
    "thiophene+": (24, 5, 5, 13, 29, 41, 33, 2),
}
LATENCY = {
    "jaeckel": (243, 225, 225, 224, 204, 261, 232, 203),
    "flashiv": (137, 137, 136, 144, 145, 148, 147, 142),
    "flashiv+": (181, 181, 184, 199, 194, 202, 199, 200),
    "strontium": (179, 175, 174, 181, 183, 178, 179, 186),
    "thiophene": (166, 164, 161, 171, 171, 173, 175, 169),
    "thiophene+": (209, 209, 211, 209, 216, 222, 224, 207),
}
# Cases, then the percentages of Li, asymptotic and fallback seeds.
DOMAINS = {
    "CLY-3D": (51321, 58.5, 41.5, 0.0),
    "CLY-20": (1600, 76.0, 24.0, 0.0),
    "CLY-80": (1600, 84.1, 15.9, 0.0),
    "Jäckel": (5182, 72.8, 27.2, 0.0),
    "Market": (7151, 80.3, 19.7, 0.0),
    "Corners": (278, 22.3, 74.8, 2.9),
    "Stress": (1270, 50.6, 49.1, 0.4),
    "HighVol": (149, 0.0, 49.7, 50.3),
}
# Relative error: mean, median, 95th percentile and maximum.
SEEDS = {
    "flashiv": (0.138, 0.125, 0.284, 30.5),
    "strontium": (0.0335, 0.0352, 0.0575, 0.121),
    "thiophene": (0.157, 0.160, 0.282, 0.357),
}
COSTS = {
    "Li guess": 3.3,
    "asymptotic guess": 3.4,
    "Li/asymptotic dispatch": 4.8,
    "SR guess": 26.2,
    "L3 guess": 17.7,
    "fast erfcx": 2.3,
    "exact erfcx": 5.2,
    "fast H3 step": 21.8,
    "exact H3 step": 31.6,
    "logarithm": 4.7,
    "exponential": 3.6,
    "square root": 0.7,
    "polish": 50.0,  # "about 45-55"
}
FIXED_AND_LOOP = 141, 160
