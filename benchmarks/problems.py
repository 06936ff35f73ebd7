"""The problems that the benchmark suites measure.

A generated problem is described as `DOMAIN REWARD N [options]`, the arguments of `nmrdp generate`.
"""

from benchmarks.harness import SHARED

# The paper's domains and rewards.
FAMILIES = [
    "onoff first 16", "onoff ago 10", "onoff consecutive 14", "onoff each 14", "complete first 9",
    "linear first 18", "linear ago 12",
]  # fmt: skip
CORNERS = ["onoff ago 11", "expon ago 15", "expon stage 12"]  # long memories, and deep MDPs
# Rewards that can be written both in PLTL and in $FLTL.
TWINS = [
    "onoff ago 10",
    "linear ago 12",
    "linear guard 12",
    "onoff consecutive 14",
    "onoff first 16",
]
RANDOM = [
    "random first 16 --seed 1 --structure 0.15",
    "random guard 14 --seed 2 --structure 0.2 -k 3",
    "random each 12 --seed 3 --structure 0.3",
    "random guard 16 --seed 2 --structure 0.2 -k 3",
    "random each 14 --seed 3 --structure 0.3",
]
# Problems small enough to hand to other solvers as explicit MDPs.
PLAIN_MDPS = [
    "onoff ago 8", "onoff each 11", "complete first 7", "linear consecutive 13",
    "random guard 11 --seed 2 -k 3",
]  # fmt: skip
# The first two are for the factored solver, and the rest for decision diagrams.
LARGE = [
    "complete first 18",
    "onoff first 22",
    *(f"{domain} first {n}" for domain in ("linear", "complete") for n in (20, 40, 80)),
]
# Problems on which the structured methods are compared.
DIAGRAMS = ["linear ago 8", "onoff ago 6", "onoff ago 8", "onoff first 12", "complete ago 6"]
NMRDPP_WORLDS = [SHARED / "nmrdpp-worlds" / name for name in ("buns.pltl", "failingPiano.pltl")]
# Models of the Quantitative Verification Benchmark Set: the file, its constants and a property.
PUBLISHED = [
    ("consensus/consensus.6.prism", "K=2", 'Pmin=? [F "finished" & "all_coins_equal_1"]'),
    ("csma/csma.3-4.prism", "", 'Pmax=? [!"collision_max_backoff" U "all_delivered"]'),
    ("wlan/wlan.5.prism", "COL=0", 'R{"cost"}min=? [F s1=12 & s2=12]'),
    ("zeroconf/zeroconf.prism", "N=1000,K=8,reset=false", "Pmax=? [F l=4 & ip=1]"),
    (
        "resource-gathering/resource-gathering.pm",
        "B=1300,GOLD_TO_COLLECT=100,GEM_TO_COLLECT=100",
        'Tmin=? [F "success"]',
    ),
    ("firewire_dl/firewire_dl.prism", "delay=36,deadline=800", "Pmin=? [F s=9]"),
]
