"""Connected components, against SciPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from safety_auction_core.safety.components import connected


@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19)), min_size=1, max_size=30))
def test_groups_equal_scipys_components(edges):
    first, second = np.array(edges).T
    labels = connected_components(sparse.coo_matrix((first * 0 + 1, (first, second)), (20, 20)))[1]
    assert connected(first, second, 20).tolist() == [np.argmax(labels == k) for k in labels]
