"""The Markdown tables."""

import math

METHOD = """\
One core, taking turns. mcprice is timed over HTTP, with one warm worker and a new seed each time, and has to find out
for itself when to stop. A peer is timed in its own process, already compiled, at the fastest of the settings tried, and
is spared that search: its time is that of the path count at which its error reaches the tolerance. Every error is the
root mean square against the true price, so it includes bias. QuantLib's Sobol points take no seed, so their error is
pooled over neighbouring path counts. An extrapolated time assumes that the error keeps falling at the rate seen, with
no bias to stop it. QMCPy is fastest with one randomization, which gives a price but no error; with an error bar, it
averages 16."""


def figure(number):
    return f"{float(f'{number:.3g}'):,g}"


def duration(seconds):
    if math.isinf(seconds):
        return "not reached"
    if seconds < 1e-5:
        return f"{figure(seconds * 1e9)} ns"
    return f"{figure(seconds * 1e3)} ms" if seconds < 1 else f"{figure(seconds)} s"


def table(header, rows):
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


class Report:
    def __init__(self):
        self.verdicts, self.details = [], []

    def faster(self, work, ours, theirs, bar, peer):
        ratio = theirs / ours
        self._verdict(work, ours, theirs, f"{figure(ratio)}× as fast", f"≥ {bar}×", ratio >= bar, peer)

    def within(self, work, ours, theirs, bar, peer):
        ratio = ours / theirs
        self._verdict(work, ours, theirs, f"{figure(ratio)}× the time", f"≤ {bar}×", ratio <= bar, peer)

    def _verdict(self, work, ours, theirs, ratio, bar, passes, peer):
        self.verdicts.append(
            [work, duration(ours), duration(theirs), ratio, bar, "pass" if passes else "**miss**", peer]
        )

    def detail(self, work, result):
        self.details.append([work, result.library, duration(result.seconds), result.settings, result.basis])

    def cannot_price(self, work, library):
        self.details.append([work, library, "cannot price it", "", ""])

    def __str__(self):
        parts = [table(["work", "mcprice", "peer", "measured", "bar", "", "best peer and settings"], self.verdicts)]
        if self.details:
            parts.append(table(["work", "library", "time", "best settings", "rests on"], self.details))
        return "\n\n".join([*parts, METHOD])
