"""One small grid of our own, written in each text format."""

MATPOWER = """\
function mpc = five
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
 1 3  0  0 0  0 1 1.02 0 230 1 1.1 0.9;
 2 1  0  0 0 10 1 1    0 230 1 1.1 0.9;
 3 1 50 20 0  0 1 1    0 230 1 1.1 0.9;
 4 1 30 10 0  0 2 1    0 115 1 1.1 0.9;
 5 2  0  0 0  0 2 1.01 0 115 1 1.1 0.9;
];
mpc.gen = [
 1  0 0 100 -100 1.02 100 1 200 0;
 5 20 0  50  -50 1.01 100 1  40 0;
];
mpc.branch = [
 1 2 0.01 0.10 0.02 0 0 0 0    0 1;
 2 3 0.02 0.12 0.02 0 0 0 0    0 1;
 2 4 0    0.20 0    0 0 0 0.98 0 1;
 4 5 0.03 0.15 0    0 0 0 0    0 1;
];
"""

CDF = """\
 01/01/26 OPPDSL TESTS          100.0  2026 W Five buses
BUS DATA FOLLOWS                             9 ITEMS
   1 North 230     1  1  3 1.020    0.0      0.0      0.0      0.0     0.0   230.0  1.020   100.0  -100.0   0.0    0.0        0
   2 Tap 1         1  1  0 1.000    0.0      0.0      0.0      0.0     0.0   230.0  0.0       0.0     0.0   0.0    0.1        0
   3 Town          1  1  0 1.000    0.0     50.0     20.0      0.0     0.0   230.0  0.0       0.0     0.0   0.0    0.0        0
   4 Mill          2  1  0 1.000    0.0     30.0     10.0      0.0     0.0   115.0  0.0       0.0     0.0   0.0    0.0        0
   5 Hydro         2  1  2 1.010    0.0      0.0      0.0     20.0     0.0   115.0  1.010    50.0   -50.0   0.0    0.0        0
-999
BRANCH DATA FOLLOWS                          4 ITEMS
   1    2  1  1 1 0  0.01      0.10        0.02       0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   2    3  1  1 1 0  0.02      0.12        0.02       0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
   2    4  1  1 1 1  0.0       0.20        0.0        0     0     0    0 0  0.98      0.0 0.0    0.0     0.0    0.0   0.0
   4    5  1  1 1 0  0.03      0.15        0.0        0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0   0.0
-999
END OF DATA
"""

BUSES = """\
Bus,kV,Type,Load (MW),Load (MVAr),Generation (MW),Vset,Bs
1,230,slack,0,0,0,1.02,0
2,230,PQ,0,0,0,,10
3,230,PQ,50,20,0,,0
4,115,PQ,30,10,0,,0
5,115,PV,0,0,20,1.01,0
"""
BRANCHES = """\
From Bus,To Bus,r,x,b,Tap
1,2,0.01,0.10,0.02,
2,3,0.02,0.12,0.02,
2,4,0,0.20,0,0.98
4,5,0.03,0.15,0,
"""

TRANSFORMER = "2,4,0,'1',1,1,1,0,0,2,'T',1\n0,0.20,100\n0.98,0,0\n1,0"


def raw(version=33, **changes):
    """`changes` replace sections, whose names have underscores for spaces."""
    old, late = version == 30, version >= 34

    def bus(number, name, kv, kind, area, voltage, shunt=0):
        middle = f"0,{shunt},{area},1" if old else f"{area},1,1"
        return f"{number},'{name}',{kv},{kind},{middle},{voltage},0"

    def line(*numbers):
        rates = "'',0,0,0,0,0,0,0,0,0,0,0,0" if late else "0,0,0"
        return "{},{},'1',{},{},{},".format(*numbers) + f"{rates},0,0,0,0,1"

    def generator(number, p, q, voltage, most):
        node = "0," * (version == 35)
        return f"{number},'1',{p},0,{q},-{q},{voltage},0,{node}100,0,1,0,0,1,1,100,{most},0"

    buses = [(1, "North", 230, 3, 1, 1.02), (2, "Tap", 230, 1, 1, 1, 10), (3, "Town", 230, 1, 1, 1)]
    buses += [(4, "Mill", 115, 1, 2, 1), (5, "Hydro", 115, 2, 2, 1.01)]
    lines = [(1, 2, 0.01, 0.1, 0.02), (2, 3, 0.02, 0.12, 0.02), (4, 5, 0.03, 0.15, 0)]
    sections = {
        "bus": "\n".join(bus(*each) for each in buses),
        "load": "3,'1',1,1,1,50,20,0,0,0,0,1\n4,'1',1,2,1,30,10,0,0,0,0,1",
        "fixed_shunt": "2,'1',1,0,10",
        "generator": f"{generator(1, 0, 100, 1.02, 200)}\n{generator(5, 20, 50, 1.01, 40)}",
        "branch": "\n".join(line(*each) for each in lines),
        "transformer": TRANSFORMER,
    } | changes
    order = (
        ["system"] * late + ["bus", "load"] + ["fixed_shunt"] * (not old) + ["generator", "branch"]
    )
    order += (
        ["switching_device"] * late
        + ["transformer", "area", "dc", "vsc"]
        + ["switched_shunt"] * old
    )
    order += ["correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts"]
    order += (
        ["switched_shunt"] * (not old) + ["gne"] * (version >= 32) + ["induction"] * (version >= 33)
    )
    order += ["substation"] * late
    body = "".join(f"{sections.get(name, '')}\n0 / end of {name}\n".lstrip() for name in order)
    return f"0, 100.0, {version} / five buses\ntitle\nmore title\n{body}Q\n"
