"""The methods, by the name that a config gives as their `kind`."""

from emvcli.methods.base import Method
from emvcli.methods.emv.method import Emv
from emvcli.methods.equal_weight import EqualWeight
from emvcli.methods.index import Index

METHODS: dict[str, type[Method]] = {
    "emv": Emv,
    "equal_weight": EqualWeight,
    "index": Index,
}
