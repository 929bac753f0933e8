# Names for panels: hfpanel.load(NAME), or NAME in any command. Paths are relative to this file.
# docs/catalog.md has every key.

simulations:
  demo:
    description: "A synthetic year: a market response and 271 portfolios with known drivers"
    design: demo
    screen: {response: Market, at: "10:00"}
  demo-changing:
    description: "A synthetic half year: a fund whose drivers change, among the same portfolios"
    design: demo-changing
    screen: {response: Fund, at: "10:00"}

files:
  # A template for the paper's application. Download the high-frequency factor zoo of Aleti,
  # Bollerslev and Siggaard yourself, from https://www.sakethaleti.com/data, and put its one-minute
  # returns in the folder below. Then: hfpanel ingest factor-zoo-files factor-zoo
  factor-zoo-files:
    description: The high-frequency factor zoo, as downloaded
    path: data/factor-zoo/
    holds: returns
    options: {kind: simple, stamps: end, calendar: XNYS}

sources:
  factor-zoo:
    description: The high-frequency factor zoo, as a store
    driver: zarr
    args:
      urlpath: "{{ CATALOG_DIR }}/data/factor-zoo.zarr"
    metadata:
      # assets: data/factor-clusters.csv   # columns: asset, cluster, name
      screen:
        response: MARKET   # replace with the files' name for the Fama-French market portfolio
        at: "10:00"
