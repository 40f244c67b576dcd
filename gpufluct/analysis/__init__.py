"""The public analyses of series, such as `estimate`, `dcca` and `multifractal`.

Most files hold one public function. Each function gathers its input into a labelled batch
(`gpufluct.preprocessing`), runs an estimator on it (`estimators`), and returns a labelled result.
Start with `estimate.py`, on which most of the others are built.
"""
