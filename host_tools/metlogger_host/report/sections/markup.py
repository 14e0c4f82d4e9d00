"""Pieces of HTML that sections share. Text from a file goes through `escape` or `json_script`."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from metlogger_host.report.series import Product, Span


def json_script(content: Any, attributes: str) -> str:
    text = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" {attributes}>{text}</script>'


def shows(span: Span) -> str:
    return f'data-show="{span[0] // 60},{span[1] // 60}"'


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>\n" for row in rows)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    return f'<div class="scroll"><table class="list"><tr>{head}</tr>\n{body}</table></div>'


def product_name(product: Product) -> str:
    return f"<b>{escape(product.sensor_name)}</b> {escape(product.quantity.label.replace(' (humidity probe)', ''))}"
