"""Going over syntax trees, which is most of a link's time."""

from ast import AST


def walk(root: AST) -> list[AST]:
    """`ast.walk`'s nodes in its order, but for Load, Store and Del, and much sooner."""
    nodes = [root]
    for node in nodes:
        fields = node.__dict__
        for name in node._fields:
            value = fields.get(name)
            if type(value) is list:
                for item in value:
                    if isinstance(item, AST):
                        nodes.append(item)
            elif value is not None and name != "ctx" and isinstance(value, AST):
                nodes.append(value)
    return nodes
