"""An isotropic solid as a user material of Abaqus, in Fortran."""

from __future__ import annotations

from meec.exports import kernels
from meec.exports.fortran import Translation, laid_out, real
from meec.laws import update
from meec.laws.solid import Solid

USAGE = """\
! Name it in the material with these cards. It takes no constants.
!   *USER MATERIAL, CONSTANTS=1, UNSYMM
!   0.
!   *DEPVAR
!   {count}
! State variable 1 is the equivalent plastic strain, and 2 the equivalent creep strain. A temperature is in degrees
! Celsius. It serves solid, plane strain, axisymmetric, plane stress and shell elements, and gives no energies.
!DIR$ FREEFORM
"""

UMAT = """
subroutine umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, stran, dstran, time, dtime, \
temp, dtemp, predef, dpred, cmname, ndi, nshr, ntens, nstatv, props, nprops, coords, drot, pnewdt, celent, dfgrd0, \
dfgrd1, noel, npt, layer, kspt, kstep, kinc)
use meec_law
implicit none
character(80) :: cmname
integer :: ndi, nshr, ntens, nstatv, nprops, noel, npt, layer, kspt, kstep, kinc
real(8) :: stress(ntens), statev(nstatv), ddsdde(ntens, ntens), sse, spd, scd, rpl, ddsddt(ntens), drplde(ntens), \
drpldt, stran(ntens), dstran(ntens), time(2), dtime, temp, dtemp, predef(*), dpred(*), props(*), coords(3), \
drot(3, 3), pnewdt, celent, dfgrd0(3, 3), dfgrd1(3, 3)
integer, parameter :: count = {count}
logical, parameter :: rubber = .{rubber}.
real(8) :: law({length}), old(count), new(count), strain(6), f(3, 3), found(6), tangent(6, 6), nudge, volume
integer :: places(ntens), i, j
{law}
if (nstatv < count .or. ndi < 2) then
  write (*, *) 'MEEC: give *DEPVAR', count, ' and no beams.'
  stop 1
end if
places = [(i, i = 1, ndi), (3 + i, i = 1, nshr)]
old = statev(1:count)
strain = 0
strain(places) = stran + dstran
f = dfgrd1
nudge = 1d-6
if (.not. rubber) then
! Hooke's law reads the solver's own strain, which turns with the material, and so must the history.
  do i = {first}, count - 1, 6
    call meec_turn(old(i), drot, 1, 3)
  end do
  nudge = 1d-6 * (maxval(abs(strain)) + 1d-5)
end if
if (ndi == 2) then
! In plane stress the last state variable is the strain across the sheet.
  strain(3) = old(count)
  if (rubber) strain(3) = -log(f(1, 1) * f(2, 2) - f(1, 2) * f(2, 1))
  do i = 1, 50
    f(3, 3) = exp(strain(3))
    call slope(3)
    call respond(1, 0d0, found)
    if (abs(found(3)) <= 1d-6 * nudge * tangent(3, 3)) exit
    strain(3) = strain(3) - found(3) / tangent(3, 3)
  end do
  if (i > 50) pnewdt = 0.25d0
end if
! The consistent tangent is that of this very update, by central differences.
do j = 1, 6
  call slope(j)
end do
call respond(1, 0d0, found)
if (ndi == 2) tangent = tangent - matmul(tangent(:, 3:3), tangent(3:3, :)) / tangent(3, 3)
volume = 1
if (rubber) volume = f(1, 1) * (f(2, 2) * f(3, 3) - f(2, 3) * f(3, 2)) - f(1, 2) * (f(2, 1) * f(3, 3) - f(2, 3) * \
f(3, 1)) + f(1, 3) * (f(2, 1) * f(3, 2) - f(2, 2) * f(3, 1))
if (.not. all(abs(tangent) < huge(nudge))) then
  pnewdt = 0.25d0
  return
end if
stress = found(places) / volume
ddsdde = tangent(places, places) / volume
new(count) = strain(3)
statev(1:count) = new
contains

subroutine slope(j)
integer :: j
real(8) :: ahead(6), behind(6)
call respond(j, nudge, ahead)
call respond(j, -nudge, behind)
tangent(:, j) = (ahead - behind) / (2 * nudge)
end subroutine

! Kirchhoff's stress, with a little more of one strain.
subroutine respond(j, more, answer)
integer :: j
real(8) :: more, answer(6), e(6), moved(3, 3)
e = strain
if (rubber) e = 0
e(j) = e(j) + more
e(4:6) = e(4:6) / 2
if (rubber) then
  moved = transpose(f + matmul(reshape(e([1, 4, 5, 4, 2, 6, 5, 6, 3]), [3, 3]), f))
  call meec_deformed(law, moved, old, dtime, temp + dtemp / 2, new, answer)
else
  call meec_update(law, e, old, dtime, temp + dtemp / 2, new, answer)
end if
end subroutine
end subroutine umat"""


def umat(solid: Solid) -> str:
    functions, numbers, count = kernels.functions(solid), kernels.array(solid), kernels.size(solid) + 1
    routine = UMAT.format(
        count=count,
        rubber=str(solid.rubber).lower(),
        length=len(numbers),
        law=f"law = [{', '.join(map(real, numbers))}]",
        first=update.INELASTIC + 1,
    )
    module = Translation(functions, kernels.constants(functions)).module("meec_law")
    return USAGE.format(count=count) + laid_out([*module, routine])
