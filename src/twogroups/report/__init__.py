"""A result as one HTML file that works offline.

A page is a template that extends ``templates/base.html``, written by ``write_page``. The macros in
``templates/parts.html`` show what ``figure``, ``listing`` and ``sampling`` return.
"""

from twogroups.report._answers import write
from twogroups.report._figures import figure
from twogroups.report._listing import Column, label_column, listing
from twogroups.report._page import SUFFIXES, write_page
from twogroups.report._sampler import sampling
