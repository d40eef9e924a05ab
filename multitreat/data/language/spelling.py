"""An expression's tree as the label of its term."""

from __future__ import annotations

from multitreat.data.language.syntax import COMPARISONS, Node

# Programs look terms up by their labels, so these spellings are part of the interface.
_NAMES = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False"}
_NAMES |= {"Inf": "np.inf", "pi": "np.pi", "include.lowest": "include_lowest"}
_NAMES |= {f"as.{kind}": f"as_{kind}" for kind in ("numeric", "integer", "factor", "character")}
_OPERATORS = {"^": "**", "%%": "%", "%/%": "//"}
_LOGICAL = ("&", "|", "!", "%in%", "in", "not in")


def spell(node: Node, spaced: bool = False) -> str:
    """Operators stand between spaces if `spaced`, and in any expression that joins conditions."""
    return _spell(node, spaced or _is_logical(node))


def _is_logical(node: Node) -> bool:
    own = node.kind in ("unary", "binary") and node.text in _LOGICAL
    return own or any(map(_is_logical, node.parts))


def _spell(node: Node, spaced: bool) -> str:
    parts = [_spell(part, spaced) for part in node.parts]
    match node.kind:
        case "constant" | "function":
            return _NAMES.get(node.text, node.text)
        case "unary":
            return node.text + parts[0]
        case "binary":
            left, right = (
                f"({text})" if _needs_brackets(node, j) else text for j, text in enumerate(parts)
            )
            space = " " * (spaced and node.text != ":")
            return f"{left}{space}{_OPERATORS.get(node.text, node.text)}{space}{right}"
        case "call":
            return f"{parts[0]}({', '.join(parts[1:])})"
        case "index":
            return f"{parts[0]}[{', '.join(parts[1:])}]"
        case "keyword":
            return f"{_NAMES.get(node.text, node.text)}={parts[0]}"
        case "attribute":
            return f"{parts[0]}.{node.text}"
        case "group" | "list":
            return f"{node.text}{', '.join(parts)}{')' if node.text == '(' else ']'}"
        case "dict":
            return "{" + ", ".join(map("{}: {}".format, parts[::2], parts[1::2])) + "}"
        case "slice":
            return ":".join(parts)
        case "lambda":
            return f"lambda {node.text}:{parts[0]}"
        case "if":
            return "{} if {} else {}".format(*parts)
    return node.text


def _needs_brackets(node: Node, side: int) -> bool:
    """Whether Python would bind the operand otherwise than R has."""
    operand = node.parts[side]
    if operand.kind != "binary":
        return False
    if node.text in ("&", "|"):
        return operand.text in COMPARISONS
    return side == 1 and node.text in ("*", "/") and operand.text in ("%%", "%/%")
