"""The doubts about a call's rows. Its roles say which apply, so no estimator has to remember."""

from ..._engine.base.arrays import Floats
from ..contract import HAC, Batch, Estimator, Notes, Table
from ..declaration import roles
from ..declaration.calls import JUMP, Declaration
from .counts import misread_counts
from .dependence import dependent_rows
from .follow_up import FollowUp, doubt_follow_up
from .series import not_a_time
from .windows import doubt_heaps, doubt_long_tails, doubt_other_cutoffs


def doubt_rows(
    table: Table,
    batch: Batch,
    declaration: Declaration,
    estimator: Estimator,
    *,
    cutoffs: Floats,
    follow_up: FollowUp | None,
) -> None:
    """Add to an estimator's table. `cutoffs` are those that the call lists."""
    takes = {role.argument for role in declaration.roles}
    has_y, is_jump = "y" in takes, declaration.quantity is JUMP
    is_density = not has_y and not {roles.VARIABLE, roles.PAIR}.isdisjoint(declaration.roles)
    if not (has_y or is_density) or batch.offsets[-1] == 0:
        return
    # The other doubts mostly follow from this one, so it leads.
    misread, others = misread_counts(batch, takes), table.doubts
    table.doubts = Notes(len(others))
    table.doubts.inherit(misread, table.group)
    table.doubts.inherit(others)
    table.group_failures.add(
        misread.present & table.group_failures.present, misread.text.__getitem__
    )

    if estimator.settings.get("vce") == HAC:
        table.doubts.inherit(not_a_time(batch), table.group)
    elif not estimator.finds_dependence:
        table.doubts.inherit(dependent_rows(batch, takes_cluster="cluster" in takes), table.group)
    if is_density or is_jump:
        doubt_heaps(table, batch, is_density=is_density, is_jump=is_jump or "c" in takes)
    if roles.PAIR in declaration.roles:
        doubt_long_tails(table, batch)
    if len(cutoffs) > 1:
        doubt_other_cutoffs(table, batch, cutoffs)
    if follow_up is not None:
        doubt_follow_up(table, batch, follow_up)
