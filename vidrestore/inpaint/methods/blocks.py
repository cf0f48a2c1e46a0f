"""Super-resolution block inpainting of the detected damage."""

from vidrestore.inpaint.blocks import inpaint_blocks
from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.methods.solving import Effort
from vidrestore.inpaint.methods.start import detect, first_guess


def blocks(
    problem: Problem, _: Effort, *, alpha: float = 80, beta1: float = 85, beta2: float = 95
) -> Solution:
    """It does not iterate, so the frame before can only help it to tell which samples are impulses."""
    if problem.previous is not None and problem.hidden_ratio:
        damaged = first_guess(problem).damaged
    else:
        missing, suspects = detect(problem)
        damaged = missing | suspects
    image = inpaint_blocks(problem.observed, damaged, alpha=alpha, beta1=beta1, beta2=beta2)
    return Solution(problem.observed, image, image, damaged)
