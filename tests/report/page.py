"""A written report, taken apart."""

import base64
import io
from html.parser import HTMLParser

import pandas as pd


class Page(HTMLParser):
    """The text under each id, and what is linked to."""

    def __init__(self, path):
        super().__init__()
        self.parts, self.links, self.current = {"": ""}, [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.parts = {key: " ".join(text.split()) for key, text in self.parts.items()}

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag in ("header", "section", "footer") and "id" in dict(attributes):
            self.current = dict(attributes)["id"]
            self.parts[self.current] = ""

    def handle_data(self, text):
        self.parts[self.current] += text + " "

    @property
    def downloads(self):
        files = [link.partition(",")[2] for link in self.links if link.startswith("data:text/csv")]
        return [pd.read_csv(io.BytesIO(base64.b64decode(file)), index_col=0) for file in files]
