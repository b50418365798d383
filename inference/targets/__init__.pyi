from ._target import Fit as Fit, Form as Form, Target as Target
