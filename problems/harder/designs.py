"""Engineering designs with several objectives. Counts, such as a gear's teeth, are continuous here.

The disc brake, crash, speed reducer and injector follow the statements of Tanabe and Ishibuchi (2020).
"""

from math import sqrt

from problems.define import Collection, Outputs, Values
from problems.single.constrained import spring, vessel

DESIGNS = Collection()


@DESIGNS.define("DISC_BRAKE", [(55, 80), (75, 110), (1000, 3000), (11, 20)], 2, 4)
def disc_brake(inner: float, outer: float, force: float, surfaces: float) -> Outputs:
    """Mass and stopping time."""
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    return (4.9e-5 * squares * (surfaces - 1), 9.82e6 * squares / (force * surfaces * cubes)), (
        20 - (outer - inner),
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * cubes / squares,
    )


@DESIGNS.define("CRASH", [(1, 3)] * 5, 3)
def crash(x1: float, x2: float, x3: float, x4: float, x5: float) -> Values:
    """Mass, deceleration and toe-board intrusion of a car, as response surfaces in five thicknesses."""
    mass = 1640.2823 + 2.3573285 * x1 + 2.3220035 * x2 + 4.5688768 * x3 + 7.7213633 * x4 + 4.4559504 * x5
    shock = 6.5856 + 1.15 * x1 - 1.0427 * x2 + 0.9738 * x3 + 0.8364 * x4 - 0.3695 * x1 * x4
    shock += 0.0861 * x1 * x5 + 0.3628 * x2 * x4 - 0.1106 * x1**2 - 0.3437 * x3**2 + 0.1764 * x4**2
    intrusion = -0.0551 + 0.0181 * x1 + 0.1024 * x2 + 0.0421 * x3 - 0.0073 * x1 * x2 + 0.024 * x2 * x3
    intrusion += -0.0118 * x2 * x4 - 0.0204 * x3 * x4 - 0.008 * x3 * x5 - 0.0241 * x2**2 + 0.0109 * x4**2
    return mass, shock, intrusion


@DESIGNS.define("VESSEL_VOLUME", [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, 2, 3)
def vessel_volume(*x: float) -> Outputs:
    """Our variant of VESSEL: cost against volume, which must still reach its minimum."""
    cost, (shell, head, shortfall, _) = vessel(*x)
    return (cost, shortfall), (shell, head, shortfall)


@DESIGNS.define("SPRING_STRESS", [(0.05, 0.2), (0.25, 1.3), (2, 15)], 2, 4)
def spring_stress(*x: float) -> Outputs:
    """Our variant of TCSD: weight against shear stress, in a box that leaves out the pole."""
    weight, c = spring(*x)
    return (weight, c[1] + 1), c


_REDUCER = [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]


@DESIGNS.define("SPEED_REDUCER", _REDUCER, 2, 11)
def speed_reducer(
    width: float, module: float, teeth: float, l1: float, l2: float, d1: float, d2: float
) -> Outputs:
    """Volume of Golinski's gearbox and the stress in its first shaft."""
    volume = 0.7854 * width * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
    volume += -1.508 * width * (d1**2 + d2**2) + 7.477 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    pitch = module * teeth
    stress = sqrt((745 * l1 / pitch) ** 2 + 1.69e7) / (0.1 * d1**3)
    return (volume, stress), (
        1 / (width * module * pitch) - 1 / 27,
        1 / (width * pitch**2) - 1 / 397.5,
        l1**3 / (pitch * d1**4) - 1 / 1.93,
        l2**3 / (pitch * d2**4) - 1 / 1.93,
        pitch - 40,
        width / module - 12,
        5 - width / module,
        1.9 - l1 + 1.5 * d1,
        1.9 - l2 + 1.1 * d2,
        stress - 1300,
        sqrt((745 * l2 / pitch) ** 2 + 1.575e8) / (0.1 * d2**3) - 1100,
    )


@DESIGNS.define("I_BEAM", [(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 2, 1)
def i_beam(height: float, width: float, web: float, flange: float) -> Outputs:
    """Cross-section and deflection of a beam 200 cm long under 600 kN down and 50 kN sideways."""
    inner = height - 2 * flange
    strong = (width * height**3 - (width - web) * inner**3) / 12
    weak = (inner * web**3 + 2 * flange * width**3) / 12
    stress = 200 / 4 * (600 * height / 2 / strong + 50 * width / 2 / weak)
    return (2 * width * flange + web * inner, 600 * 200**3 / (48 * 2e4 * strong)), (stress - 16,)


@DESIGNS.define("INJECTOR", [(0, 1)] * 4, 3)
def injector(a: float, h: float, o: float, t: float) -> Values:
    """Face temperature, combustion length and tip temperature of a rocket injector, as response surfaces."""
    face = 0.692 + a * (0.477 - 0.167 * a) + h * (-0.687 - 0.0129 * a + 0.0796 * h)
    face += o * (-0.080 - 0.0634 * a - 0.0257 * h + 0.0877 * o)
    face += t * (-0.0650 - 0.0521 * a + 0.00156 * h + 0.00198 * o + 0.0184 * t)
    length = 0.153 + a * (-0.322 + 0.175 * a) + h * (0.396 + 0.0185 * a - 0.0701 * h)
    length += o * (0.424 - 0.251 * a + 0.179 * h + 0.0150 * o)
    length += t * (0.0226 + 0.0134 * a + 0.0296 * h + 0.0752 * o + 0.0192 * t)
    tip = 0.370 + a * (-0.205 - 0.135 * a) + h * (0.0307 + 0.0141 * a + 0.0998 * h)
    tip += o * (0.108 + 0.208 * a - 0.0301 * h - 0.226 * o) + t * (1.019 + 0.353 * a - 0.0497 * o - 0.423 * t)
    tip += a**2 * (0.202 * h - 0.281 * o) + h**2 * (-0.342 * a - 0.245 * o)
    tip += h * (0.281 * o**2 - 0.281 * a * o) - 0.184 * t**2 * a
    return face, length, tip
