"""Files with a few things cut, doubled or put in."""

from hypothesis import strategies as st

PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"#&'*,-.0:;?[]{|}\xff"),
    b"1e999",
    b"nan",
    b"null",
    b"[]",
    b"{}",
    b"<<",
]


@st.composite
def mutated(draw, content):
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        end = at + draw(st.sampled_from([0, 0, 1, 2, 5, 30]))
        content = content[:at] + draw(st.sampled_from([b"", content[at:end] * 2, *PIECES])) + content[end:]
    return content
