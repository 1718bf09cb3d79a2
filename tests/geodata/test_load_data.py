import numpy as np
import pytest

import metapop


def test_a_source_is_loaded_by_name_and_merged_by_group(public_data):
    provinces = metapop.load_data("italy-admissions")["admissions"]
    areas = metapop.load_data("italy-admissions", by="macro_area")["admissions"]
    assert provinces.sizes["region"] == 107
    assert set(areas["region"].values) == {"North", "Centre", "South"}
    np.testing.assert_allclose(areas.sum("region"), provinces.sum("region"))


def test_a_misspelt_source_gets_a_suggestion():
    with pytest.raises(metapop.MetapopError, match=r"Did you mean.*italy-admissions"):
        metapop.load_data("italy-admisions")


def test_a_source_that_only_lists_files_is_refused():
    with pytest.raises(metapop.MetapopError, match="holds no series"):
        metapop.load_data("istat-2011")
