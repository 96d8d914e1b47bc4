"""The two- and four-unitary decompositions of Suri et al., and their exact counterparts."""
