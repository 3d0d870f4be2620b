"""Sizing a looped water network from a catalogue, on EPANET: dmsopt run problems.simulators.network:problem

A reservoir feeds a grid of nine junctions. The objectives are the cost of the pipes and Todini's
resilience index: the share of the spare power of the supply that reaches the consumers.
"""

import os
import warnings

from epanet import toolkit

import dmsopt

HEAD, LEAST_PRESSURE = 100.0, 25.0
"""Metres of water: at the reservoir, and what each consumer needs."""
DIAMETERS = (80, 100, 150, 200, 250, 300, 350, 400, 500)
"""Millimetres."""
LININGS = {"bare": (100, 1.0), "cement": (130, 1.12), "epoxy": (145, 1.3)}
"""The Hazen-Williams coefficient, and the factor on the price."""
JUNCTIONS = {
    "A": (52, 15), "B": (55, 30), "C": (60, 20),
    "D": (48, 35), "E": (50, 45), "F": (58, 25),
    "G": (45, 20), "H": (51, 30), "I": (62, 25),
}  # fmt: skip
"""Elevation in metres, and demand in litres a second."""
PIPES = {
    "RA": 900, "AB": 600, "BC": 800, "DE": 650, "EF": 750, "GH": 700, "HI": 850,
    "AD": 500, "BE": 550, "CF": 600, "DG": 900, "EH": 800, "FI": 700,
}  # fmt: skip
"""Length in metres. A pipe is named after its ends."""


def simulate(design: dict) -> dict[str, float]:
    roughness, premium = LININGS[design["lining"]]
    project = toolkit.createproject()
    try:
        toolkit.init(project, os.devnull, "", toolkit.LPS, toolkit.HW)
        for name, (elevation, demand) in JUNCTIONS.items():
            toolkit.setjuncdata(
                project, toolkit.addnode(project, name, toolkit.JUNCTION), elevation, demand, ""
            )
        toolkit.setnodevalue(
            project, toolkit.addnode(project, "R", toolkit.RESERVOIR), toolkit.ELEVATION, HEAD
        )
        for name, length in PIPES.items():
            pipe = toolkit.addlink(project, name, toolkit.PIPE, *name)
            toolkit.setpipedata(project, pipe, length, design[name], roughness, 0)
        toolkit.openH(project)
        toolkit.initH(project, toolkit.NOSAVE)
        with warnings.catch_warnings(action="ignore"):  # of negative pressures, which the limit rules out
            toolkit.runH(project)
        heads = [toolkit.getnodevalue(project, i + 1, toolkit.HEAD) for i in range(len(JUNCTIONS))]
        speeds = [toolkit.getlinkvalue(project, i + 1, toolkit.VELOCITY) for i in range(len(PIPES))]
        toolkit.closeH(project)
    finally:
        toolkit.close(project)
        toolkit.deleteproject(project)
    sites = [(head, *site) for head, site in zip(heads, JUNCTIONS.values(), strict=True)]
    delivered = sum(demand * (head - elevation - LEAST_PRESSURE) for head, elevation, demand in sites)
    spare = sum(demand * (HEAD - elevation - LEAST_PRESSURE) for _, elevation, demand in sites)
    return {
        "cost": premium
        * sum(length * (20 + 0.04 * design[name] ** 1.5) for name, length in PIPES.items())
        / 1e6,
        "resilience": delivered / spare,
        "pressure": min(head - elevation for head, elevation, _ in sites),
        "velocity": max(speeds),
    }


problem = dmsopt.Problem(
    simulate,
    variables={name: dmsopt.Choice(DIAMETERS, ordered=True) for name in PIPES}
    | {"lining": dmsopt.Choice(LININGS)},
    objectives={"cost": "minimize", "resilience": "maximize"},
    limits={"pressure": (LEAST_PRESSURE, None), "velocity": (None, 2.5)},
    name="network",
)
