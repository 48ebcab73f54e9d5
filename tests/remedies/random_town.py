"""A random feeder, which can be written in OpenDSS's many ways, or plainly with changes in it."""

import copy
import random

import numpy as np

METRES = {"mi": 1609.344, "kft": 304.8, "km": 1000, "m": 1, "ft": 0.3048}
WIRES = """\
New WireData.w rac=0.3 runits=km gmrac=0.5 gmrunits=cm diam=1.4 radunits=cm normamps=310
New LineGeometry.pole3 nconds=3 nphases=3 units=m
~ cond=1 wire=w x=-1 h=9 cond=2 wire=w x=0 h=9 cond=3 wire=w x=1 h=9
New LineGeometry.pole1 nconds=2 nphases=1 units=m
~ cond=1 wire=w x=0 h=9 cond=2 wire=w x=0 h=8 reduce=yes
"""
CONTROL = "mode=voltvar refreactivepower=varmax deltaq_factor=0.2 varchangetolerance=1e-8 "
CONTROL += "voltagechangetolerance=1e-8"


def impedances(ohms_per_km, wires, unit, as_matrices):
    r, x = (part * METRES[unit] / 1000 for part in ohms_per_km)
    if not as_matrices:
        return f"r1={r!r} x1={x!r} r0={r!r} x0={x!r} c1=0 c0=0"

    def diagonal(value):
        return " | ".join("0 " * k + repr(value) for k in range(wires))

    return f"rmatrix=[{diagonal(r)}] xmatrix=[{diagonal(x)}] cmatrix=[{diagonal(0)}]"


class Town:
    """An 11 kV trunk with a regulator and laterals, and a four-wire street with PV."""

    def __init__(self, seed):
        draw = self.draw = random.Random(seed)
        self.codes = {
            f"{size}{wires}": {
                "wires": wires,
                "ohms": (draw.uniform(0.15, 0.9), draw.uniform(0.1, 0.4)),
                "amps": draw.choice([120, 250, 400]),
            }
            for wires in (1, 3, 4)
            for size in ("a", "b")
        }
        self.lines = {}
        for name, ends, code in [
            ("t1", ("r", "m1"), "a3"),
            ("t2", ("m1", "m2"), "b3"),
            ("t3", ("m2", "m3"), "pole3"),
            ("t4", ("m3", "m4"), None),
            ("l1", ("m1.1", "f1.1"), "a1"),
            ("l2", ("m2.2", "f2.2"), "b1"),
            ("l3", ("m3.3", "f3.3"), "pole1"),
            ("l4", ("m4.1", "f4.1"), None),
            ("s1", ("lv.1.2.3.0", "h1.1.2.3.4"), "a4"),
            ("s2", ("h1.1.2.3.4", "h2.1.2.3.4"), "b4"),
        ]:
            self.lines[name] = {
                "ends": ends,
                "wires": {"t": 3, "l": 1, "s": 4}[name[0]],
                "code": code,
                "metres": draw.uniform(60, 120) * (1 if name[0] == "s" else 15),
                "ohms": (draw.uniform(0.5, 1.2), 0.4),
                "amps": 90,
            }
        ratings = {name: code["amps"] for name, code in self.codes.items()} | {"pole1": 310}
        self.amps = {name: ratings.get(line["code"], 90) for name, line in self.lines.items()}
        self.kva, self.tap, self.vreg = 200, 1.0, 122
        self.houses = {f"h{k}": draw.randint(1, 3) for k in (1, 2)}
        self.limits = {name: draw.choice([2, 4, 15]) for name in self.houses}
        self.volt_var = {"h1"} if draw.random() < 0.5 else set()
        # By bus: the kvar of a capacitor, and any thresholds in p.u.
        self.banks = {"m2": (300, draw.choice([None, "1.1-1.2"]))}
        self.second_tap, self.regulated = 1.0, {}

    def changed(self, rows):
        town = copy.deepcopy(self)
        for kind, site, value, *more in sorted(rows, key=lambda row: row[0] != "rephase"):
            if kind == "conductor" and value == "parallel":
                town.lines[f"{site}twin"] = town.lines[site]
            elif kind == "conductor":
                town.lines[site]["code"] = value
            elif site.startswith("line."):
                start, end = town.lines[site[5:]]["ends"]
                town.lines[site[5:]]["ends"] = (f"{start[:-1]}{value}", end)
            elif kind == "rephase":
                town.houses[site[5:]] = value
            elif kind == "volt_var":
                town.volt_var.add(site)
            elif kind == "capacitor_off":
                del town.banks[site]
            elif kind == "capacitor_control":
                town.banks[site] = town.banks[site][0], value
            elif kind == "switched_capacitor":
                town.banks[site] = value, more[0]
            elif kind == "regulator":
                town.regulated[site] = value
            elif more == [2]:
                town.second_tap = value
            else:
                setattr(town, {"setpoint": "vreg", "tap": "tap"}.get(kind, "kva"), value)
        return town

    def some_changes(self):
        draw, rows = self.draw, []
        for name in draw.sample(sorted(self.lines), 5):
            wires = self.lines[name]["wires"]
            codes = [f"a{wires}", f"b{wires}", "parallel", *[f"pole{wires}"] * (wires != 4)]
            rows.append(("conductor", name, draw.choice(codes)))
        rows += [("rephase", f"line.l{draw.randint(1, 4)}", draw.randint(1, 3))]
        rows += [("rephase", f"load.{name}", draw.randint(1, 3)) for name in self.houses]
        rows += [("volt_var", name, "") for name in self.houses if name not in self.volt_var]
        rows += [("tap", "lv", draw.choice([0.975, 1.025]), draw.randint(1, 2))]
        rows += [("transformer", "lv", 315)]
        always_on, always_off = "1.15-1.25", "0.7-0.8"
        rows += [
            draw.choice(
                [
                    ("capacitor_off", "m2", ""),
                    ("capacitor_control", "m2", always_on),
                    ("capacitor_control", "m2", always_off),
                ]
            ),
            ("switched_capacitor", "m3", 150, draw.choice([always_on, always_off]), 3),
            # It runs to its last tap, which does not depend on where it starts.
            ("regulator", f"l{draw.randint(1, 4)}", draw.choice([0.8, 1.2])),
        ]
        return [*rows, ("setpoint", "creg", 125)]

    def text(self, plainly):
        """Plainly, everything is in km and in the order of the flow of power."""
        pick = (lambda options: options[0]) if plainly else self.draw.choice
        codes, on_lines, code_unit = [], {}, {}
        for name, code in self.codes.items():
            unit, stated = pick(["km", *METRES]), pick([True, True, False])
            code_unit[name] = unit, stated
            rating = f"normamps={code['amps']}"
            on_lines[name] = pick(["", rating])
            ohms = impedances(code["ohms"], code["wires"], unit, pick([True, False]))
            parts = [ohms, f"units={unit}" * stated, rating * (not on_lines[name])]
            codes.append(f"New LineCode.{name} nphases={code['wires']} {' '.join(parts)}")
        lines, elements = dict(self.lines), []
        for name, pu in self.regulated.items():
            start, end = lines[name]["ends"]
            for each in {name, f"{name}twin"} & lines.keys():
                lines[each] = lines[each] | {"ends": (f"{name}_reg{start[-2:]}", end)}
            elements.append(self._regulator(name, start, pu))
        elements += [self._line(*each, pick, code_unit, on_lines) for each in lines.items()]
        elements += [self._bank(bus, *bank, pick) for bus, bank in self.banks.items()]
        elements.append(self._transformer(pick))
        elements += [
            f"New Load.f{k} bus1=f{k}.{phase} phases=1 kv=6.35 kw=120"
            for k, phase in enumerate((1, 2, 3, 1), 1)
        ]
        elements.append("New Load.works bus1=m4 kv=11 kw=700")
        for name, phase in self.houses.items():
            where, limit = f"bus1={name}.{phase}.4 phases=1 kv=0.23", self.limits[name]
            elements.append(f"New Load.{name} {where} kw=2")
            elements.append(
                f"New PVSystem.{name} {where} kva=25 pmpp=20 kvarmax={limit} kvarmaxabs={limit}"
            )
        if not plainly:
            self.draw.shuffle(elements)
        head = [
            "New Circuit.town bus1=grid basekv=11 pu=1.01 mvasc3=200 mvasc1=180",
            "New Transformer.reg buses=[grid r] kvs=[11 11] kvas=[5000 5000] xhl=0.1",
            f"New RegControl.creg transformer=reg winding=2 vreg={self.vreg} band=0.9 ptratio=52.9",
        ]
        controls = [self._control(name, elements) for name in sorted(self.volt_var)]
        end = ["Set MaxControlIter=1000 Tolerance=1e-10 VoltageBases=[11 0.4]", "CalcVoltageBases"]
        end = pick([end, end[:1], [*end, "Solve"]])
        return "\n".join([*head, WIRES, *codes, *elements, *controls, *end, ""])

    def _line(self, name, line, pick, code_unit, on_lines):
        code, unit = line["code"], pick(["km", *METRES])
        if code is None:
            kind = impedances(line["ohms"], line["wires"], unit, pick([True, False]))
            kind, implied = f"{kind} normamps={line['amps']}", False
        elif code.startswith("pole"):
            kind, implied = f"geometry={code}", pick([False, True])
            unit = "m" if implied else unit
        else:
            (own, stated), kind = code_unit[code], f"linecode={code} {on_lines[code]}"
            implied = stated and pick([False, True])
            unit = own if implied or not stated else unit
        length = f"length={line['metres'] / METRES[unit]!r}"
        length += "" if implied else f" {pick(['units', 'Unit'])}={unit}"
        start = "bus1={} bus2={} phases={}".format(*line["ends"], line["wires"])
        joint = pick([" ", "\n~ ", f"\nEdit Line.{name} ", f"\nLine.{name}."])
        orders = [(kind, length)] + [(length, kind)] * (not str(code).startswith("pole"))
        return f"New Line.{name} {start} {joint.join(pick(orders))}"

    def _bank(self, bus, kvar, thresholds, pick):
        size = pick([f"kvar={kvar}", f"numsteps=2 kvar=[{kvar / 2} {kvar / 2}]"])
        text = f"New Capacitor.{bus} bus1={bus}{pick(['', '.1.2.3'])} kv=11 {size}"
        if not thresholds:
            return text
        on, off = (120 * float(pu) for pu in thresholds.split("-"))
        return (
            f"{text}\nNew CapControl.{bus} capacitor={bus} element=capacitor.{bus} type=voltage "
            f"ptratio={11000 / 3**0.5 / 120} onsetting={on} offsetting={off}"
        )

    def _regulator(self, line, start, pu):
        """Rated as the line is before any change."""
        kv, name = 11 / 3**0.5, f"{line}_reg_1"
        return (
            f"New Transformer.{name} phases=1 buses=[{start} {line}_reg{start[-2:]}] xhl=0.01 "
            f"kvs=[{kv} {kv}] kvas={[kv * self.amps[line]] * 2} %loadloss=0.0001 "
            f"normhkva={kv * self.amps[line]}\n"
            f"New RegControl.{name} transformer={name} winding=2 vreg={120 * pu} band=2 "
            f"ptratio={1000 * kv / 120}"
        )

    def _transformer(self, pick):
        kva, tap, second = self.kva, self.tap, self.second_tap
        return "New Transformer.lv xhl=4 " + pick(
            [
                f"buses=[m2 lv] conns=[delta wye] kvs=[11 .4] kvas=[{kva} {kva}] "
                f"taps=[{tap} {second}] %rs=[0.5 0.5]",
                f"%loadloss=1\n~ wdg=1 bus=m2 conn=delta kv=11 kva={kva} tap={tap}\n"
                f"~ wdg=2 bus=lv kv=0.4 kva={kva} tap={second}",
            ]
        )

    def _control(self, name, elements):
        """MonBus counts the bus's nodes as the elements first name them."""
        words = (word for text in elements for word in text.split() if f"={name}." in word)
        order = list(dict.fromkeys(node for word in words for node in word.split(".")[1:]))
        sensed = ".".join(str(order.index(str(node)) + 1) for node in (self.houses[name], 4))
        limit, reach = self.limits[name], 0.06 * min(self.limits[name] / 11, 1)
        v_pu = np.array([0.5, 0.98 - reach, 0.98, 1.02, 1.02 + reach, 1.5])
        shares = np.array([1, 1, 0, 0, -1, -1]) * min(11 / limit, 1)
        return (
            f"New XYCurve.{name} npts=6 xarray={v_pu.tolist()} yarray={shares.tolist()}\n"
            f"New InvControl.{name} derlist=[pvsystem.{name}] vvc_curve1={name} {CONTROL} "
            f"monbus=[{name}.{sensed}] monbusesvbase=[230]"
        )
