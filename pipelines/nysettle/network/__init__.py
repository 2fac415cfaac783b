"""A DC model of a transmission network: flows, shift factors, losses and least-cost dispatch."""

from nysettle.network.dispatch import BindingConstraint, Dispatch, Dispatcher, Offers
from nysettle.network.limits import Limits, Overload, overloads
from nysettle.network.matpower import Case, read_case, read_network, write_network
from nysettle.network.model import Branch, Bus, Interface, Network, NetworkError
from nysettle.network.points import Points
from nysettle.network.power_flow import PowerFlow
from nysettle.network.pricing_inputs import DispatchInterval, dispatch_tables, location_tables
from nysettle.network.solver import SolverError
from nysettle.network.tables import Table, write_tables

__all__ = [
    "BindingConstraint",
    "Branch",
    "Bus",
    "Case",
    "Dispatch",
    "DispatchInterval",
    "Dispatcher",
    "Interface",
    "Limits",
    "Network",
    "NetworkError",
    "Offers",
    "Overload",
    "Points",
    "PowerFlow",
    "SolverError",
    "Table",
    "dispatch_tables",
    "location_tables",
    "overloads",
    "read_case",
    "read_network",
    "write_network",
    "write_tables",
]
