"""The bundled plugins. They arrive through the same entry point as anyone's."""

import gise
from gise_plugins import problems
from gise_plugins.backends.ipopt import Ipopt
from gise_plugins.backends.slsqp import Scipy
from gise_plugins.backends.uno import Uno
from gise_plugins.bases.gegenbauer import Chebyshev, Gegenbauer, Legendre
from gise_plugins.bases.jacobi import Jacobi
from gise_plugins.quadratures.gauss import Gauss
from gise_plugins.quadratures.obgim import Obgim
from gise_plugins.quadratures.radau import Radau
from gise_plugins.refinement.hp.strategy import Hp
from gise_plugins.refinement.junction.strategy import Junction
from gise_plugins.refinement.none import NoRefinement
from gise_plugins.refinement.paper_rule import PaperRule
from gise_plugins.refinement.ph import Ph
from gise_plugins.starts.auto import Auto
from gise_plugins.starts.reachability import Reachability
from gise_plugins.starts.scattered import Scattered
from gise_plugins.starts.simple import Coefficients, Guess, Perturbation, Simulation
from gise_plugins.transcriptions.collocation import HermiteSimpson, Lg, Lgr, Lobatto, Trapezoid
from gise_plugins.transcriptions.integral import Paper, Strict


@gise.hookimpl
def register_bases(register: gise.Register) -> None:
    register("gegenbauer", Gegenbauer)
    register("legendre", Legendre)
    register("chebyshev", Chebyshev)
    register("jacobi", Jacobi)


@gise.hookimpl
def register_quadratures(register: gise.Register) -> None:
    register("obgim", Obgim)
    register("gauss", Gauss)
    register("radau", Radau)


@gise.hookimpl
def register_transcriptions(register: gise.Register) -> None:
    for scheme in (Strict, Paper, Lgr, Lg, Lobatto, Trapezoid, HermiteSimpson):
        register(scheme.name, scheme)


@gise.hookimpl
def register_backends(register: gise.Register) -> None:
    register("ipopt", Ipopt)
    register("scipy", Scipy)
    register("uno", Uno)


@gise.hookimpl
def register_refinements(register: gise.Register) -> None:
    register("junction", Junction)
    register("hp", Hp)
    register("paper", PaperRule)
    register("ph", Ph)
    register("none", NoRefinement)


@gise.hookimpl
def register_starts(register: gise.Register) -> None:
    register("auto", Auto)
    register("guess", Guess)
    register("simulation", Simulation)
    register("reachability", Reachability)
    register("perturbation", Perturbation)
    register("coefficients", Coefficients)
    register("scattered", Scattered)


@gise.hookimpl
def register_problems(register: gise.Register) -> None:
    for name, factory in problems.factories().items():
        register(name, factory)
