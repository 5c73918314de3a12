"""From a formula's text to its syntax tree. Nothing here depends on Alice's data."""

from __future__ import annotations

import re
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from qsim_core.errors import InputError

MAX_LENGTH = 20_000
MAX_NESTING = 20  # Each bracket adds up to three levels, and the engine takes 64.
_CONTEXT = 30  # characters shown on each side of an error

# A keyword is one only where the grammar can take it, so `state = OR` needs no quotes.
_GRAMMAR = r"""
    ?any: all (_OR all)*
    ?all: factor (_AND factor)*
    ?factor: atom | NOT+ atom -> complement
    ?atom: _name -> item
        | _name OPERATOR _name -> comparison
        | _name [NOT] _IN _OPEN _name (_COMMA _name)* _CLOSE -> membership
        | BOUND NUMBER _OF _OPEN any (_COMMA any)* _CLOSE -> threshold
        | _OPEN any _CLOSE
    _name: WORD | QUOTED

    _OR.2: /or/i END
    _AND.2: /and/i END
    NOT.2: /not/i END
    _IN.2: /in/i END
    _OF.2: /of/i END
    BOUND.2: /at\s+(least|most)/i END
    NUMBER: /[0-9]{1,9}/ END
    END: /(?![^\s(),=<>!"'])/
    OPERATOR: /<=|>=|!=|<>|==|=|<|>/
    WORD: /[^\s(),=<>!"'&|][^\s(),=<>!"]*/
    QUOTED: /"(?:[^"]|"")*+"|'(?:[^']|'')*+'/
    _OPEN: "("
    _CLOSE: ")"
    _COMMA: ","
    %ignore /\s+/
"""
_EXPECTED = {
    "WORD": "a name",
    "NUMBER": "a whole number",
    "_OF": "'of'",
    "OPERATOR": "a comparison",
    "_IN": "'in'",
    "_AND": "'and'",
    "_OR": "'or'",
    "_OPEN": "'('",
    "_COMMA": "','",
    "_CLOSE": "')'",
    "$END": "the end",
}
_KEYWORDS = ("and", "or", "not", "in", "of", "at")
_RANGE = "write a range as two comparisons, as in `age >= 18 and age < 40`"
# In each pattern, \0 is the place of the error.
_HABITS = (
    (
        r"\0is\s+(not\s+)?(null|missing|none|nan?|empty)\b",
        "with any value of the column, `deck = C or deck != C` finds the rows where it is known, "
        "and `not (deck = C or deck != C)` those where it is missing",
    ),
    (r"\0between\b", _RANGE),
    (r"[<>]=?\s*[^\s<>=]+\s*\0[<>]", _RANGE),
    (
        r"\bexactly\s+\0[0-9]",
        "write 'exactly' as both bounds, as in `at least 1 of (a, b) and at most 1 of (a, b)`",
    ),
    (r"=\s*\0>=", "a bin's name needs quotes, as in `age = '>=65'`; or write `age >= 65`"),
    (r"=\0>", "write >=, not =>"),
    (r"=\s*\0<", "write <=, not =<; a bin's name needs quotes, as in `age = '<18'`"),
)


def parse(text: str) -> Tree[Token]:
    """The parser does not recurse, and stops at the first bracket past the limit."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}"
        )
    if not text.strip():
        raise InputError("the formula is empty; write one such as 'tea or coffee'")
    parser, depth = _parser().parse_interactive(text), 0
    try:
        for token in parser.iter_parse():
            depth += (token.type == "_OPEN") - (token.type == "_CLOSE")
            if depth > MAX_NESTING:
                problem = f"brackets nest at most {MAX_NESTING} deep"
                raise _error(text, token.start_pos or 0, problem)
        tree: Tree[Token] = parser.feed_eof()  # type: ignore[no-untyped-call]
    except (UnexpectedCharacters, UnexpectedToken) as error:
        is_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        place = len(text) if is_end else error.pos_in_stream or 0
        # Afresh, since the parser may have reduced on the token before it refused it.
        parser = _parser().parse_interactive(text[:place])
        parser.exhaust_lexer()
        accepted = parser.accepts()  # type: ignore[no-untyped-call]
        raise _error(
            text,
            place,
            _other_spelling(text[:place], text[place:]) or _advice(text[place:], accepted),
        ) from None
    return tree


def name_of(token: Token) -> str:
    """Without its quotes. Inside them, a quote is written twice."""
    if token.type != "QUOTED":
        return str(token)
    return token[1:-1].replace(token[0] * 2, token[0])


def written(name: str) -> str:
    """As a formula must spell it: the inverse of `name_of`."""
    is_bare = re.fullmatch(r"""[^\s(),=<>!"'&|]+""", name) and name.lower() not in _KEYWORDS
    return name if is_bare else '"' + name.replace('"', '""') + '"'


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="any", parser="lalr")


def _other_spelling(before: str, rest: str) -> str | None:
    """Advice for a habit from another language."""
    for pattern, advice in _HABITS:
        if re.search(pattern, f"{before[-100:]}\0{rest[:100]}", re.IGNORECASE):
            return advice
    return None


def _advice(rest: str, accepted: set[str]) -> str:
    if rest.startswith(("'", '"')) and "QUOTED" in accepted:
        return "this quote is never closed"
    if rest.startswith(("&", "|", "!")) and not rest.startswith("!="):
        return "write 'and', 'or' and 'not' as words"
    *others, last = [words for kind, words in _EXPECTED.items() if kind in accepted]
    expected = f"expected {', '.join(others)} or {last}" if others else f"expected {last}"
    is_in_name = rest[:1] not in ("", ")") and not accepted.isdisjoint({"_AND", "QUOTED"})
    return expected + ("; a name with spaces or signs needs quotes" if is_in_name else "")


def _error(text: str, place: int, problem: str) -> InputError:
    """The mark stands in the text, since an error is one line."""
    start, end = max(0, place - _CONTEXT), place + _CONTEXT
    before = ("..." if start else "") + text[start:place]
    after = text[place:end] + ("..." if end < len(text) else "")
    return InputError(f"at character {place + 1} of the formula `{before}<HERE>{after}`: {problem}")
