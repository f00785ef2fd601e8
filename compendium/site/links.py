"""Check built pages: each link leads somewhere, and nothing is loaded from the network."""

import functools
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {"", "top"}
        self.addresses: set[tuple[str, str]] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name in ("href", "src"):
                self.addresses.add((tag, value))


def faults(site: Path) -> Iterator[str]:
    """Yield a sentence for each fault. Links to other websites are not followed."""
    read = functools.cache(_Page)
    site = site.resolve()
    for page in sorted([*site.glob("*.html"), *site.glob("notebooks/*.html")]):
        for tag, address in sorted(read(page).addresses):
            url = urlsplit(address)
            if url.scheme or url.netloc:
                if tag != "a" and url.scheme != "data":
                    yield f"{page.name} loads {address} from the network."
                continue
            target = (page.parent / unquote(url.path)).resolve() if url.path else page
            if not target.is_file():
                yield f"{page.name} links to {address}, which does not exist."
            elif target.suffix == ".html" and unquote(url.fragment) not in read(target).anchors:
                yield f"{page.name} links to {address}, but that page has no such heading."
