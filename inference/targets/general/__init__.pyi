from ._stepwise import Stepwise as Stepwise
from ._target import General as General
