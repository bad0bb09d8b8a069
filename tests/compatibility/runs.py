"""The commands whose results a release fixes. They run in a copy of `inputs`.

A release holds those that were listed when it was recorded.
"""

FILES = "rate-underbid.json indispensable-and-unserved.json radio.json"
SMALL = "--relays 8 --destinations 3"
TINY = "--relays 3 --destinations 2 --scenario constant-power"

#: Each has its `--json` output stored.
PRINTED = {
    "list": "list",
    "clear": "clear --relays 14 --markets 2 --mechanism proposed --mechanism vcg",
    "clear-schemes": f"clear {SMALL} --scheme selection --interference linear --seed 7",
    "clear-files": f"clear {FILES} utility-overbid.json",
    "clear-table": "clear measured.csv --scenario constant-rate --mechanism tipped.py:Tipped",
    "audit": "audit --relays 14 --destinations 5 --markets 6",
    "audit-normal": f"audit {SMALL} --markets 4 --scheme normal --rivals random",
    "audit-files": f"audit {FILES} utility-overbid.json",
    "audit-pairs": f"audit {SMALL} --markets 2 --mechanism repaired --coalitions",
    "audit-plugin": "audit rate-underbid.json --mechanism tipped.py:Tipped --budget 64",
    "deviate": f"deviate {SMALL} --markets 2 --strategy shading --strategy random",
    "deviate-ladder": f"deviate {SMALL} --markets 2 --scenario constant-rate --mechanism proposed",
    "deviate-learner": "deviate rate-underbid.json --strategy learning --strategy panic.py:Panic "
    "--rivals truthful --rivals random --rounds 30 --mechanism proposed",
    "simulate": "simulate --relays 10 --destinations 3 --rounds 12 --markets 2",
    "simulate-moving": f"simulate {SMALL} --rounds 12 --markets 2 --channels refaded "
    "--batteries drained --capacity-w-rounds 1 --scenario constant-power --scenario bs-utility "
    "--strategy overbidding@2 --strategy learning@2",
    "compare": "compare --relays 12 --markets 4 --scheme amplify-and-forward",
    "paper": "paper --relays 30 --relays 40 --markets 3 --scheme normal --scheme selection",
    "run": "run study.toml",
    "clear-signals": "clear signals.csv --scenario bs-utility --scenario constant-power",
    "audit-probed": f"audit {TINY} --markets 3 --mechanism tipped.py:Tipped",
    "audit-allocator": f"audit {SMALL} --markets 3 --mechanism greedy.py:Greedy",
    "audit-myerson": f"audit {SMALL} --markets 3 --mechanism proposed+myerson",
    "audit-lottery": f"audit {TINY} --markets 1 --mechanism lottery.py:Lottery:fair=false",
    "tournament": f"tournament {SMALL} --markets 2 --rounds 4 --strategy panic.py:Panic "
    "--strategy hedge --strategy shading --batteries drained",
    "equilibrium": f"equilibrium {TINY} --markets 20 --rounds 5",
    "equilibrium-file": "equilibrium rate-underbid.json --mechanism proposed --draws 20 --rounds 5",
}

#: Each has a finished and an unfinished results folder stored.
SAVED = {
    "clear": f"clear {FILES} --mechanism tipped.py:Tipped",
    "audit": f"audit {SMALL} --markets 4 --scenario constant-rate --coalitions",
    "audit-files": "audit rate-underbid.json radio.json measured.csv --scenario constant-rate "
    "--mechanism proposed",
    "deviate": f"deviate {SMALL} --markets 3 --scenario constant-rate --mechanism proposed "
    "--strategy shading --strategy panic.py:Panic",
    "simulate": f"simulate {SMALL} --markets 3 --rounds 4 --batteries drained --strategy hedge@2",
    "compare": f"compare {SMALL} --markets 3 --scenario bs-utility",
    "paper": "paper --relays 12 --markets 3 --scheme normal",
    "run": "run study.toml",
    "audit-plugin": f"audit {TINY} --markets 2 --mechanism tipped.py:Tipped",
    "audit-allocator": f"audit {TINY} --markets 2 --mechanism greedy.py:Greedy",
    "tournament": f"tournament {TINY} --markets 2 --rounds 3 --strategy ucb --strategy random",
    "equilibrium": f"equilibrium {TINY} --markets 10 --rounds 2 --mechanism vcg "
    "--mechanism pay-as-bid",
}

#: Each has the folder stored that `kill -9` left, just after a file of this pattern appeared.
KILLED = {
    "first-replication": ("run sweep.toml", "point-0/.rounds.csv.partial"),
    "before-a-chunk": ("run sweep.toml", "point-0/rounds.csv"),
    "tables": ("run sweep.toml", "results.csv"),
    "figures": (f"audit {TINY} --markets 2 --mechanism pay-as-bid", "*.pdf"),
}
