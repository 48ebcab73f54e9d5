"""Random feeders with heaters, and their day in a plain OpenDSS loop. Nothing here is es_dss's."""

import math
import random

import numpy as np
from opendssdirect import dss

PERCENT = [1.2, 0.6, 0.4, 0.5, 1, 3.4, 7.8, 8.7, 8, 6.7, 5.6, 4.7]
PERCENT += [4, 3.5, 3.3, 3.1, 3.9, 5.1, 6, 6, 5.5, 4.8, 3.8, 2.6]
C, STEP_H, KINDS = 1.163e-3, 1 / 12, ["spring", "timer", "back_to_back", "timer spring", ""]
NETWORK = """set defaultbasefrequency=60
new circuit.c bus1=mv basekv=12.47 pu={pu} r1=3 x1=6 r0=4 x0=9
new loadshape.day npts=24 interval=1 mult={shape}
new loadshape.sun npts=24 interval=1 mult={sun}
new line.spur bus1=mv bus2=farm r1=2 x1=3 r0=4 x0=6 c1=0 c0=0 length={km}
new transformer.street buses=[mv lv.1.2.3.4] conns=[delta wye] kvs=[12.47 0.4] kvas=[60 60] xhl=4
new reactor.earth phases=1 bus1=lv.4 r=1 x=0
new linecode.four nphases=4 rmatrix=[.5|.05 .5|.05 .05 .5|.05 .05 .05 .5]
~ cmatrix=[0|0 0|0 0 0|0 0 0 0] xmatrix=[.75|.5 .75|.45 .5 .75|.4 .45 .5 .75]
new line.a phases=4 bus1=lv.1.2.3.4 bus2=a.1.2.3.4 linecode=four length={a}
new line.b phases=4 bus1=a.1.2.3.4 bus2=b.1.2.3.4 linecode=four length={b}
new transformer.pole phases=1 windings=3 buses=[farm.2 x.1.0 x.0.2] kvs=[7.2 0.12 0.12]
~ kvas=[15 15 15] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
new line.drop phases=2 bus1=x.1.2 bus2=h.1.2 rmatrix=[.04|.01 .04] xmatrix=[.02|.01 .02]
~ cmatrix=[0|0 0]
new generator.roof phases=1 bus1=b.1.4 kv=0.23094 kw={pv} pf=1 daily=sun vminpu=0.5 vmaxpu=1.5
"""
FOUR_WIRE = 400 / 3**0.5
# By site: its nodes, its base volts, its kW, and how many alike stand there.
SITES = {
    "a.2": ("a.2.4", FOUR_WIRE, 3, 1),
    "b.1": ("b.1.4", FOUR_WIRE, 2, 1),
    "b.3": ("b.3.4", FOUR_WIRE, 4, 2),
    "h.1": ("h.1.0", 120, 2, 1),
    "h.1.2": ("h.1.2", 240, 3, 1),
    "farm.3": ("farm.3.0", 12470 / 3**0.5, 60, 3),
}
# The sites that have a heater, and then the other voltages at their buses.
WATCHED = {site: SITES[site][:2] for site in SITES if site != "h.1.2"}
WATCHED |= {"a.1": ("a.1.4", FOUR_WIRE), "b.2": ("b.2.4", FOUR_WIRE), "h.2": ("h.2.0", 120)}


class Street:
    def __init__(self, seed):
        pick = random.Random(seed)
        self.shape = [round(pick.uniform(0.1, 1), 2) for _ in range(24)]
        sun = [round(max(math.sin((hour - 5) * math.pi / 13), 0), 2) for hour in range(24)]
        sizes = {name: pick.uniform(0.08, 0.2) for name in "ab"} | {"km": pick.uniform(1, 4)}
        self.text = NETWORK.format(
            pu=pick.uniform(0.99, 1.02), shape=self.shape, sun=sun, pv=pick.uniform(5, 9), **sizes
        )
        for k, (nodes, volts, kw, _) in enumerate(SITES.values()):
            self.text += (
                f"new load.d{k} phases=1 bus1={nodes} kv={volts / 1000} kw={kw} pf=0.95 daily=day "
                f"model={pick.choice([1, 2])} vminpu=0.5 vmaxpu=1.5\n"
            )
        self.text += "set voltagebases=[12.47 0.4 0.207846]\ncalcvoltagebases\n"
        self.heaters = [
            {
                "name": f"t{k}", "site": site, "count": SITES[site][3], "kw": pick.uniform(1.5, 4),
                "litres": pick.uniform(50, 250), "loss_w_per_k": pick.uniform(1, 3),
                "set_c": pick.uniform(55, 65), "dead_band_c": pick.uniform(3, 7),
                "max_c": pick.uniform(66, 80), "use_c": pick.uniform(38, 48),
                "inlet_c": pick.uniform(5, 15), "room_c": pick.uniform(5, 22),
                "litres_per_day": pick.uniform(100, 250),
            }
            for k, site in enumerate([*SITES, "a.2"])
        ]  # fmt: skip
        self.draws = {
            heater["name"]: [(pick.random() < 0.03) * pick.uniform(5, 90) for _ in range(288)]
            for heater in self.heaters
        }
        self.devices = dict(zip(SITES, pick.sample(2 * KINDS[:3] + KINDS[3:], 6), strict=True))
        self.ves, self.kva, self.statcom_kva = (pick.uniform(0.2, 0.5) for _ in range(3))
        self.start, self.end = pick.sample(range(24), 2)
        self.droop = pick.uniform(0.99, 1.01), pick.uniform(5, 15), pick.choice([0, 0.01])

    def design_csv(self):
        cells = {"spring": f"{self.ves},,", "timer": f",{self.start}-{self.end},"}
        cells["back_to_back"] = f",,{self.kva}"
        rows = [f"{k},{site},{cells[k]}" for site, own in self.devices.items() for k in own.split()]
        return "\n".join(["device,site,ves,value,kva", *rows, f"statcom,b.2,,,{self.statcom_kva}"])

    def law(self, tank, v):
        """k, kvar and the series converter's voltage."""
        reference, slope, dead_band = self.droop
        device, error = self.devices[tank["site"]], v - reference
        if device == "back_to_back":
            beyond = math.copysign(max(abs(error) - 0.03, 0), error)
            k2 = (tank["set_c"] - tank["T"]) / (tank["set_c"] - tank["use_c"]) + 20 * beyond
            k2 = 1 if tank["T"] < tank["use_c"] else 0 if tank["T"] >= tank["max_c"] else k2
            k = min(max(k2, 0), 1) ** 0.5
            return k, self.kva * min(max(error / 0.04, -1), 1), v * (1 - k)
        if "spring" in device and tank["on"]:
            s = math.copysign(min(slope * max(abs(error) - dead_band, 0), self.ves), error) / v
            return (1 - s * s) ** 0.5, tank["kw"] * v * v * (1 - s * s) ** 0.5 * s, v * abs(s)
        return float(tank["on"]), 0, 0

    def settle(self, tanks, included, hour):
        """Leaves each tank's power and converter in it, and gives the watched voltages."""
        dss.Solution.DblHour(hour + 1)
        while True:
            for k, site in enumerate(self.added):
                dss.Loads.Name(f"added{k}")
                dss.Loads.kW(self.added[site].real - included.get(site, 0))
                dss.Loads.kvar(self.added[site].imag)
            dss.Solution.SolveSnap()
            volts = np.append(np.array(dss.Circuit.AllBusVolts()).view(complex), 0)
            v = {s: abs(volts[a] - volts[b]) / base for s, (a, b, base) in self.meters.items()}
            asked = dict.fromkeys(self.added, 0j)
            asked["b.2"] = 1j * self.statcom_kva * np.clip((v["b.2"] - self.droop[0]) / 0.04, -1, 1)
            for tank in tanks:
                k, kvar, tank["series"] = self.law(tank, own := v[tank["site"]])
                tank["P"], tank["amps"] = tank["kw"] * (k * own) ** 2, tank["kw"] * k * own
                asked[tank["site"]] += tank["P"] + 1j * kvar
            if max(abs(asked[site] - self.added[site]) for site in asked) < 1e-6:
                return [v[site] for site in WATCHED]
            self.added = {site: 0.3 * self.added[site] + 0.7 * asked[site] for site in asked}

    def start_opendss(self):
        dss.Commands(f"clear\n{self.text}")
        places = {site: own[:2] for site, own in SITES.items()} | WATCHED
        self.added = dict.fromkeys([*SITES, "b.2"], 0j)
        for k, site in enumerate(self.added):
            where = f"phases=1 bus1={places[site][0]} kv={places[site][1] / 1000}"
            dss.Command(f"new load.added{k} {where} kw=1 status=fixed vminpu=0.5 vmaxpu=1.5")
        dss.Commands("set mode=daily stepsize=1h tolerance=1e-10 maxiterations=300\nsolve")
        number = {name: k for k, name in enumerate(dss.Circuit.AllNodeNames())}
        self.meters = {}
        for site, (nodes, base) in places.items():
            bus, *ends = nodes.split(".")
            self.meters[site] = *(number.get(f"{bus}.{end}", -1) for end in ends), base

    def day(self, low, high):
        """The figures of samples.csv, with the design."""
        self.start_opendss()
        tanks = [
            heater | {"T": heater["set_c"] - heater["dead_band_c"] / 2, "on": False}
            for heater in self.heaters
            for _ in range(heater["count"])
        ]
        return self.figures(tanks, low, high, lambda tank: C * tank["litres"])

    def figures(self, tanks, low, high, kwh_per_k):
        for _ in ("warm-up", "counted"):
            first = [tank["T"] for tank in tanks]
            steps = [self.step(tanks, step) for step in range(288)]
        v, kw, unmet, series, amps = map(np.array, zip(*steps, strict=True))
        outside = np.maximum(np.maximum(low - v, v - high), 0)
        gains = [kwh_per_k(t) * (t["T"] - was) for t, was in zip(tanks, first, strict=True)]
        return {
            "lowest_pu": v.min(),
            "highest_pu": v.max(),
            "hours_outside": outside.any(axis=1).sum() * STEP_H,
            "pu_hours_outside": outside.sum() * STEP_H,
            "heater_kwh": kw.sum() * STEP_H,
            "unmet_kwh": unmet.sum(),
            "stored_kwh": sum(gains),
            "series_kva": series.max(axis=0) @ amps.max(axis=0),
        }

    def switch(self, tank, hour):
        target = tank["set_c"]
        if "timer" in self.devices[tank["site"]]:
            timed = (hour - self.start) % 24 < (self.end - self.start) % 24
            target = tank["max_c"] if timed else tank["use_c"] + tank["dead_band_c"]
        tank["on"] = tank["T"] < target - (0 if tank["on"] else tank["dead_band_c"])

    def step(self, tanks, step):
        hour, included, unmet = step // 12, dict.fromkeys(SITES, 0), 0
        for tank in tanks:
            site = tank["site"]
            self.switch(tank, hour)
            litres = tank["litres_per_day"] * PERCENT[hour] / sum(PERCENT)
            standing = tank["loss_w_per_k"] * (tank["set_c"] - tank["room_c"]) / 1000
            share = SITES[site][2] * self.shape[hour] / sum(t["site"] == site for t in tanks)
            included[site] += min(C * (tank["use_c"] - tank["inlet_c"]) * litres + standing, share)
        v = self.settle(tanks, included, hour)
        for tank in tanks:
            litres, now, inlet = self.draws[tank["name"]][step], tank["T"], tank["inlet_c"]
            heat = C * min(
                litres * (min(now, tank["use_c"]) - inlet), tank["litres"] * (now - inlet)
            )
            unmet += C * litres * (tank["use_c"] - inlet) - heat
            loss = tank["loss_w_per_k"] * (now - tank["room_c"]) / 1000
            tank["T"] += ((tank["P"] - loss) * STEP_H - heat) / (C * tank["litres"])
        powers, series, amps = ([tank[name] for tank in tanks] for name in ("P", "series", "amps"))
        return v, powers, unmet, series, amps


class Rooms(Street):
    """The same street with space heaters, whose `start` is each one's temperature and state."""

    def __init__(self, seed):
        super().__init__(seed)
        pick = random.Random(seed)
        self.heaters = [
            {
                "name": f"r{k}", "site": site, "kind": "room", "count": SITES[site][3],
                "kw": pick.uniform(1.2, 3), "kwh_per_k": pick.uniform(0.3, 1.5),
                "loss_w_per_k": pick.uniform(40, 90), "set_c": pick.uniform(20, 22),
                "dead_band_c": pick.uniform(0.5, 1.5), "max_c": pick.uniform(22.5, 25),
                "use_c": pick.uniform(18, 19.8),
            }
            for k, site in enumerate([*SITES, "a.2"])
        ]  # fmt: skip
        self.outdoor = [pick.uniform(-12, 12) for _ in range(5)]  # every six hours

    def day(self, low, high, start):
        self.start_opendss()
        rooms = [dict(heater) for heater in self.heaters for _ in range(heater["count"])]
        for room, state in zip(rooms, start, strict=True):
            room["T"], room["on"] = state
            assert room["set_c"] - room["dead_band_c"] <= room["T"] <= room["set_c"]
        return self.figures(rooms, low, high, lambda room: room["kwh_per_k"])

    def step(self, rooms, step):
        hour, included, unmet = step // 12, dict.fromkeys(SITES, 0), 0
        outdoor = np.interp((step + 0.5) * STEP_H, range(0, 25, 6), self.outdoor)
        for room in rooms:
            self.switch(room, hour)
            site, needed = room["site"], room["loss_w_per_k"] * (room["set_c"] - outdoor) / 1000
            share = SITES[site][2] * self.shape[hour] / sum(r["site"] == site for r in rooms)
            included[site] += min(needed, share)
        v = self.settle(rooms, included, hour)
        for room in rooms:
            loss = room["loss_w_per_k"] / 1000
            unmet += loss * max(room["use_c"] - room["T"], 0) * STEP_H
            room["T"] += (room["P"] - loss * (room["T"] - outdoor)) * STEP_H / room["kwh_per_k"]
        powers, series, amps = ([room[name] for room in rooms] for name in ("P", "series", "amps"))
        return v, powers, unmet, series, amps
