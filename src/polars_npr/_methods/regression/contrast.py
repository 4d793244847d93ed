"""`contrast` and `contrast_test`."""

from ..._shared.contract import Batch, Options, Table
from ..._shared.curves.hypotheses import hypothesis_table
from ..._shared.regression.contrast import Comparing


class Contrast(Comparing):
    def __init__(self, options: Options) -> None:
        super().__init__(options, is_tested=False)

    def run(self, batch: Batch) -> Table:
        difference = self.difference(batch)
        covariances = difference.plain_covariance, difference.robust_covariance
        self.joint.write(difference.table, difference.inference, *covariances)
        return difference.table


class ContrastTest(Comparing):
    def __init__(self, options: Options) -> None:
        super().__init__(options, is_tested=True)

    def run(self, batch: Batch) -> Table:
        difference = self.difference(batch)
        return hypothesis_table(
            difference.table, self.grid.size, difference.inference, difference.robust_covariance
        )
