"""A balance at the sites: its flux, split into a modulus and a rest; its source; and its content."""

from __future__ import annotations

import copy
from typing import Any

from meec import xp
from meec.laws.balance import Balance, Summand
from meec.laws.factors import Product
from meec.laws.response import Response, Stretched
from meec.laws.site import Site
from meec.laws.terms.elasticity import STABILISED
from meec.xp import Array

LEAST = 1e-9  # of the largest modulus: the least that a site keeps, where the balance has no positive one
DIFFUSION = Summand("diffusion")


def respond(balance: Balance, site: Site) -> Response:
    response = (_of_energy if balance.parts["energy"] else _of_flux)(balance, site)
    return response._replace(reaction=total(balance, site, "source")) if balance.parts["source"] else response


def total(balance: Balance, site: Site, part: str) -> Array:
    """(S, F) the content or the source."""
    pieces = (x[:, None] * summand.value(site)[:, 0] for summand, x in balance.coefficients(site, part))
    return sum(pieces, xp.zeros_like(site.jets[site.field][0]))


def resting(balance: Balance, site: Site) -> tuple[Any, Any, Any]:
    """Of an energy at rest, over its modulus and without its fibres: shear, bulk, and the volumetric terms' bulk."""
    shear = bulk = volumetric = xp.zeros(site.one, 1)
    for summand, x in balance.coefficients(site, "energy"):
        term = summand.term
        adds = (
            term.moduli(site, [*map(site.scalar, summand.constants)])
            if term.moduli
            else (term.shear, term.bulk)
        )
        if term.moduli or term.shear:
            shear = shear + x * adds[0]
        if term.moduli or term.bulk:
            bulk = bulk + x * adds[1]
        if term.volumetric:
            volumetric = volumetric + x * adds[1]
    return shear, bulk, volumetric


def _of_flux(balance: Balance, site: Site) -> Response:
    if balance.expansion is None:
        return _split(balance, site)
    free = site.product(balance.expansion)[:, None, None]
    response = _split(balance, site.expanded(free))
    return response._replace(rest=response.rest - response.modulus[:, None, None] * free * site.identity)


def _split(balance: Balance, site: Site) -> Response:
    """Each term gives the modulus what it holds of grad u, and leaves the rest."""
    gradient, zero = site.gradient, xp.zeros(site.gradient, len(site.gradient))
    plain, held = xp.zeros(site.one, 1), None  # of diffusion itself, and of the other terms
    inside: list[Array] = []
    outside: list[Array] = []
    for summand, x in balance.coefficients(site, "flux"):
        if summand == DIFFUSION:
            plain = x
            continue
        x = x[:, None, None]
        (inside if balance.shares_modulus(summand) else outside).append(x * summand.value(site))
        if (along := summand.term.along) is not None:
            share = (x * along(site, summand.of))[:, 0, 0]
            held = share if held is None else held + share
    share = plain if held is None else plain + held

    if balance.modulus is None:
        largest = float(abs(xp.detach(share)).max())
        modulus = zero + (share.clip(LEAST * largest, None) if largest else share + 1e-100)
        outside += [] if held is None else [-held[:, None, None] * gradient]
    else:
        modulus = zero + site.product(balance.modulus)
        if inside or balance.parts["flux"].get(DIFFUSION) != [Product()]:
            share = site.positive(share)
            outside.append(modulus[:, None, None] * sum(inside, (plain - share)[:, None, None] * gradient))
            modulus = modulus * share
    return Response(modulus, xp.expand(sum(outside[1:], outside[0]), *gradient.shape) if outside else None)


@xp.tracking()
def _of_energy(balance: Balance, site: Site) -> Response:
    """With an expansion e, F = (1 + e) F_e, and the terms give the energy of F_e per volume as it has expanded."""
    gradient, zero = site.gradient, xp.zeros(site.gradient, len(site.gradient))
    deformation = xp.watch(site.identity + gradient)
    gain = site.product(balance.modulus or Product())
    site.deformation, swollen = deformation, None
    if balance.expansion is not None:
        free = 1 + site.product(balance.expansion)
        site.deformation, swollen = deformation / free[:, None, None], free**3
    terms = list(balance.coefficients(site, "energy"))

    def slope(site: Site, terms: list[tuple[Summand, Array]], by: Array) -> Array:
        energy = gain * sum((x * summand.value(site) for summand, x in terms), 0 * site.J)
        return xp.slope(energy if swollen is None else swollen * energy, by, again=True)

    @xp.tracking()
    def pressure(volume: Array) -> Array:
        other, volume = copy.copy(site), xp.watch(volume)
        other.J = volume if swollen is None else volume / swollen
        return slope(other, [(summand, x) for summand, x in terms if summand.term.volumetric], volume)

    shear, _, bulk = resting(balance, site)
    modulus = zero + STABILISED[site.dimension] * gain * shear.clip(1e-6, None)
    volume = site.J if swollen is None else swollen * site.J
    return Response(
        modulus,
        slope(site, terms, deformation) - modulus[:, None, None] * gradient,
        stretched=Stretched(deformation, volume, xp.detach(zero + bulk / shear), pressure, volume),
    )
