"""What a chart shows once it has been rendered."""

import io
from collections import Counter
from xml.etree import ElementTree


class Drawing:
    """What a chart shows once it has been rendered to SVG."""

    def __init__(self, chart):
        target = io.StringIO()
        chart.save(target, format="svg")
        root = ElementTree.fromstring(target.getvalue())
        self.texts = [
            node.text for node in root.iter() if node.text and node.tag.endswith(("text", "tspan"))
        ]
        self.svg = target.getvalue()
        self.shapes = [
            node
            for node in root.iter()
            if node.get("aria-label", "").startswith(
                ("fit ", "data ", "line ", "rule_", "cutoff ", "level ", "average ")
            )
        ]
        self.marks = Counter(node.get("aria-label") for node in self.shapes)

    def says(self, phrase):
        return phrase in " ".join(self.texts)

    def attribute(self, mark, name):
        return [node.get(name) for node in self.shapes if node.get("aria-label") == mark]

    def ticks(self):
        """The numbers on both axes."""
        numbers = (text.replace("\u2212", "-").replace(",", "") for text in self.texts)
        return [float(text) for text in numbers if text.lstrip("-").replace(".", "").isdigit()]
