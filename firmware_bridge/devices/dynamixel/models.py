"""The servos whose units we know, from the ROBOTIS e-Manual, at their recommended voltage."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Model:
    name: str
    number: int
    stall_nm: float
    stall_a: float
    no_load_rpm: float
    current_step_a: float | None  # None where there is no current sensor

    @property
    def nm_per_a(self) -> float:
        return self.stall_nm / self.stall_a


MODELS = (
    Model("XM430-W350", 1020, 4.1, 2.3, 46, 0.00269),
    Model("XM430-W210", 1030, 3.0, 2.3, 77, 0.00269),
    Model("XH430-W350", 1000, 3.4, 1.3, 30, 0.00269),
    Model("XM540-W270", 1120, 10.6, 4.4, 30, 0.00269),
    Model("XM540-W150", 1130, 7.3, 4.4, 53, 0.00269),
    Model("XH540-W270", 1100, 9.9, 4.9, 39, 0.00269),
    Model("XL430-W250", 1060, 1.4, 1.3, 57, None),
    Model("XL330-M288", 1200, 0.52, 1.47, 103, 0.001),
    Model("XL330-M077", 1190, 0.215, 1.47, 383, 0.001),
    Model("XC330-M288", 1240, 0.93, 1.8, 81, 0.001),
    Model("XC330-M181", 1230, 0.6, 1.8, 129, 0.001),
    Model("XC330-T288", 1220, 0.92, 0.8, 65, 0.001),
    Model("XC330-T181", 1210, 0.76, 0.8, 104, 0.001),
)
BY_NUMBER = {model.number: model for model in MODELS}
BY_NAME = {model.name: model for model in MODELS}
