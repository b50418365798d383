from ._match import match as match
