from ._target import EACH_TEST_UP_TO as EACH_TEST_UP_TO, Fit as Fit, Form as Form, Target as Target
