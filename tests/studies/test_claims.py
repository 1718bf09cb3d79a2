import math

import pytest

ACCEPTED = {
    "fleeing_lockdown": {
        "R0_A": (3.4, 3.9),
        "Rt_A": (0.68, 0.82),
        "Rt_B": (0.68, 0.82),
        "r2_incidence": (0.78, 1),
        "r2_deaths_hospital": (0.98, 1),
        "cases_averted_strict": (0.6, 0.8),
        "cases_averted_early_A": (0.8, 0.95),
        "fleeing_effect": (-0.01, 0.01),
        "prcc_R0_beta_U": (0.9, 1),
        "prcc_R0_rho": (-1, -0.9),
    },
    "summer_mobility": {
        "R0_network": (5.027, 5.036),
        "R_North": (5.45 * 0.985, 5.45 * 1.015),
        "R_Centre": (3.49 * 0.985, 3.49 * 1.015),
        "R_South": (4.94 * 0.985, 4.94 * 1.015),
        "u_threshold": (0.799, 0.803),
        "v_threshold": (0.118, 0.121),
        "r2_spring": (0.96, 1),
        "cases_error_october": (0, 0.1),
        "south_cases_closed_borders": (0, 0.5),
        "north_cases_closed_borders": (1.1, math.inf),
        "south_cases_strict_summer": (0, 0.5),
    },
    "lockdown_release": {
        "admissions_correlation": (0.98, 1),
        "beta_P0": (1.15, 1.45),
        "lockdown_transmission": (0.29, 0.39),
        "omega": (1.8, 2.8),
        "r2_national": (0.98, 1),
        "r2_provinces": (0.9, 1),
        "isolation_rate": (0.055, 0.08),
        "latent_lombardia": (19_000, 30_000),
    },
}


@pytest.mark.parametrize("study", ACCEPTED)
def test_every_claim_is_written(output_of, study):
    assert output_of(study).numbers("claims").keys() == ACCEPTED[study].keys()


@pytest.mark.parametrize(("study", "claim"), [(x, y) for x in ACCEPTED for y in ACCEPTED[x]])
def test_claim_is_in_its_range(output_of, study, claim):
    low, high = ACCEPTED[study][claim]
    assert low <= output_of(study).numbers("claims")[claim] <= high
