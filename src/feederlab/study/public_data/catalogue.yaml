# The public files that `feederlab data` downloads. Each lies at `path` in a GitHub repository at a fixed commit, and
# is kept as `name`. A licence is that of the repository; the publisher may have terms of its own.

sets:  # their files are patterns of names
  d0001:
    about: the feeder, load shapes and prices of the D0001 study
    files: [feeders/pge/NOTICE.txt, feeders/pge/*.tmy2, feeders/pge/D0001/*, loads/*, prices/*]
  pge:
    about: PG&E's feeders AL0001, BR0015, BU0001, D0001 and PL0001
    files: [feeders/pge/*]
  taxonomy:
    about: six of PNNL's taxonomy feeders
    files: [feeders/taxonomy/*]
  ieee:
    about: the IEEE 13, 34, 37 and 123-node feeders
    files: [feeders/ieee/*]

origins:
  - about: PG&E's feeder models
    publisher: PG&E and the California Energy Commission
    licence: see feeders/pge/NOTICE.txt
    repository: gridlab-d/Taxonomy_Feeders
    commit: 9c88d1ab16bc91e9cf3f47d2adfdbd37d5210f16
    files:
      - name: feeders/pge/NOTICE.txt
        path: PGE_Models/README.txt
        size_bytes: 1605
        sha256: 72aeb645b654050ce8a2b384d1615f36d86a8d476e50b671d32283d93f0fb301
      - name: feeders/pge/CA-San_francisco.tmy2
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/CA-San_francisco.tmy2
        size_bytes: 1252740
        sha256: c087bbd6bd533c281e559327894b0e579be038f77b28b9a0819ca5b6087f05f6
      - name: feeders/pge/AL0001/AL0001_glmfile_ts.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/AL0001/AL0001_glmfile_ts.glm
        size_bytes: 475667
        sha256: b1da28723e666fba50098a25626d02bfe79b35c06bb1cbf65b3478c533dc024b
      - name: feeders/pge/AL0001/AL0001_glmfile_loads.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/AL0001/AL0001_glmfile_loads.glm
        size_bytes: 189547
        sha256: 1fb84bd41cda74b033e73ea01a5fd64e43b797a63e42ebf688e99a6b664aa3d0
      - name: feeders/pge/AL0001/load_schedule_PP.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/AL0001/load_schedule_PP.glm
        size_bytes: 4891
        sha256: 0eaa7b94d750ba88a11b8b35d8232346067330e7107299349c4329dfef7265b5
      - name: feeders/pge/AL0001/AL0001_glmfile_equip_manual.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/AL0001/AL0001_glmfile_equip_manual.glm
        size_bytes: 2310
        sha256: e155edc00e3741135fef91c3ba19cac5ecdcdcd2bd3e24b40559e0df23df4dd6
      - name: feeders/pge/AL0001/AL0001_glmfile_PVend.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/AL0001/AL0001_glmfile_PVend.glm
        size_bytes: 3064
        sha256: 00a6fabbf0cf49d964c0b7a6cd704b232fed81dd301c73fb5fd53838addd08eb
      - name: feeders/pge/BR0015/BR0015_glmfile_ts.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BR0015/BR0015_glmfile_ts.glm
        size_bytes: 90506
        sha256: e0d4cdd19dbef7d5b88b18e5d13ba1c35b7b973734e90c60d58ab50e4991abb3
      - name: feeders/pge/BR0015/BR0015_glmfile_loads.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BR0015/BR0015_glmfile_loads.glm
        size_bytes: 17869
        sha256: 27e9e19d6f2c7708c7231f01ec9f874a22adb81426473a36cc7cf8ae8305039d
      - name: feeders/pge/BR0015/load_schedule_OFP.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BR0015/load_schedule_OFP.glm
        size_bytes: 4900
        sha256: 008a0a2caa224a61b445b03d81c8ef12e6bd60cd9f04882e7428b5bade454cb6
      - name: feeders/pge/BR0015/BR0015_glmfile_equip_manual.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BR0015/BR0015_glmfile_equip_manual.glm
        size_bytes: 1340
        sha256: f6afc7fa60657dc915177a78ad7d3a2bd90a97974d8f6f830085f4cf3502dbba
      - name: feeders/pge/BR0015/BR0015_glmfile_PVend.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BR0015/BR0015_glmfile_PVend.glm
        size_bytes: 3565
        sha256: 3d742e44c4469184fa662da34ac10e5d60a79097bbc64cbde24278a070862960
      - name: feeders/pge/BU0001/BU0001_glmfile_ts.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BU0001/BU0001_glmfile_ts.glm
        size_bytes: 78037
        sha256: 4cdea74465ebef9aff8dbae00f0bd1a4d09c4a36183f2e041863749b8fe02c6b
      - name: feeders/pge/BU0001/BU0001_glmfile_loads.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BU0001/BU0001_glmfile_loads.glm
        size_bytes: 24536
        sha256: 5c13b4c605c42265964ce6a4248ed4e14c46401d4c2a8b346b33fecae2125d97
      - name: feeders/pge/BU0001/load_schedule_PP.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BU0001/load_schedule_PP.glm
        size_bytes: 4902
        sha256: 4753c9a5a30f9887a3173c8e7df4330ef0a286bebd0c9016790ef3a3ff671728
      - name: feeders/pge/BU0001/BU0001_glmfile_equip_manual.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BU0001/BU0001_glmfile_equip_manual.glm
        size_bytes: 1324
        sha256: bf313f6e6941d73db5ed29950b0d46ed461d4175ee3a143bb8127cbcaf2a194e
      - name: feeders/pge/BU0001/BU0001_glmfile_PVend.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BU0001/BU0001_glmfile_PVend.glm
        size_bytes: 3385
        sha256: fd2bab9f9c0db9a82e97286d2e3e33eb3aa2fd3b886fc705180e35d5b9bdf5dd
      - name: feeders/pge/BU0001/solar-diff-flicker.csv
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/BU0001/solar-diff-flicker.csv
        size_bytes: 96338
        sha256: a7d843b128d4c44689d8d9c66c4bad5064e1de04eceba369300b66b974dbfe05
      - name: feeders/pge/D0001/D0001_glmfile_ts.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/D0001/D0001_glmfile_ts.glm
        size_bytes: 239726
        sha256: 00b73efeb9e99cbe300a76841d9d8e8bb906ceb4068ef9bfe2ebf50a79e42c39
      - name: feeders/pge/D0001/D0001_glmfile_loads.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/D0001/D0001_glmfile_loads.glm
        size_bytes: 83402
        sha256: 1957ccb80addadeb925df8081d3aa51a8d0e656e8b7b7ea2e727d83d08f3051b
      - name: feeders/pge/D0001/load_schedule_OFP.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/D0001/load_schedule_OFP.glm
        size_bytes: 4903
        sha256: cde4bfb554d807b348fe42eaf06a9eb70f7cbacee018e47a41595c21aadc7d8f
      - name: feeders/pge/D0001/D0001_glmfile_equip_manual.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/D0001/D0001_glmfile_equip_manual.glm
        size_bytes: 3836
        sha256: e17e7f88499a24d1f85c3b18d5c70da12eb2a5001aa85aa76f722157ee8ed333
      - name: feeders/pge/D0001/D0001_glmfile_PVend.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/D0001/D0001_glmfile_PVend.glm
        size_bytes: 4031
        sha256: f3ca620f30718cda23aa39111015eca3f0e67fd0dc56f969a2592776dde23f26
      - name: feeders/pge/PL0001/PL0001_glmfile_ts.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/PL0001/PL0001_glmfile_ts.glm
        size_bytes: 113098
        sha256: b1da7623f72ae01eed799b9d6006dcebc57131575e2d9237b4c9a85424f8473d
      - name: feeders/pge/PL0001/PL0001_glmfile_loads.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/PL0001/PL0001_glmfile_loads.glm
        size_bytes: 42217
        sha256: 3cc802b78264cd39987a9d79e8e2a9c029400779f4219f59ebbb2d1fa3054985
      - name: feeders/pge/PL0001/load_schedule_OFP.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/PL0001/load_schedule_OFP.glm
        size_bytes: 4896
        sha256: 1a102d55551f70b115f21cb002720e9955e3ae69a843923dd41d1a07596c13f7
      - name: feeders/pge/PL0001/PL0001_glmfile_equip_manual.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/PL0001/PL0001_glmfile_equip_manual.glm
        size_bytes: 2340
        sha256: c1e80965596c10004cc16d70bbabfd968be4f80c43617e5764631da75a36b260
      - name: feeders/pge/PL0001/PL0001_glmfile_PVend.glm
        path: PGE_Models/GLD Simulation Primary/GLD Simulation Primary/PL0001/PL0001_glmfile_PVend.glm
        size_bytes: 3541
        sha256: 44230f39a19ab0b05cfc0a74869e945e023c3690d66eb22288c28e26d2d36ac1

  - about: load shapes of the DOE reference buildings
    publisher: NREL
    licence: Apache-2.0
    repository: NREL/REopt.jl
    commit: 029db01dc17ddfc726b3fc5bb7fb72b8541cff0e
    files:
      - name: loads/crb8760_norm_LasVegas_MediumOffice.dat
        path: data/load_profiles/electric/crb8760_norm_LasVegas_MediumOffice.dat
        size_bytes: 196769
        sha256: 5c967943f21d5c2ccfae93139d77b6be2bf5cb379624e83b8c3d2eb33cfc3fec
      - name: loads/crb8760_norm_LasVegas_MidriseApartment.dat
        path: data/load_profiles/electric/crb8760_norm_LasVegas_MidriseApartment.dat
        size_bytes: 195231
        sha256: 664017eb370555edba6c578832801a905df53a163f0782ff9b25e6e468ffa31f
      - name: loads/crb8760_norm_LasVegas_Warehouse.dat
        path: data/load_profiles/electric/crb8760_norm_LasVegas_Warehouse.dat
        size_bytes: 194427
        sha256: 56b4464b5d074feb346d7c742f1f9b90a79de768d7b0486e636cb2e0c6e7606d
      - name: loads/total_electric_annual_kwh.json
        path: data/load_profiles/total_electric_annual_kwh.json
        size_bytes: 6087
        sha256: 9699e2004820c5925e0bec2dbf80b884fe48d6d5e2851a7b6c55eef784b11b7c

  - about: day-ahead prices
    publisher: CAISO
    licence: none stated
    repository: Morgan-Sell/caiso-price-forecast
    commit: 029d5f620b65e335c463cd433d3d556117a8a28a
    files:
      - name: prices/caiso_oasis_2019-06.csv
        path: data/caiso_lmp_nodes/20190601_20190701_PRC_LMP_DAM_20200602_23_04_24_v1.csv
        size_bytes: 1454113
        sha256: 8b243c1e689205fd9b2359b0648bb525d31c9ef7b3f35c9ee5c74eab089e2308
      - name: prices/caiso_oasis_2019-07.csv
        path: data/caiso_lmp_nodes/20190701_20190801_PRC_LMP_DAM_20200602_23_20_18_v1.csv
        size_bytes: 1503872
        sha256: f7fea4be9f0c1e50aa8b83cb70a065dc811038ed0ccd8b0e55be14563713dd49

  - about: taxonomy feeders
    publisher: PNNL
    licence: none stated
    repository: gridlab-d/Taxonomy_Feeders
    commit: 9c88d1ab16bc91e9cf3f47d2adfdbd37d5210f16
    files:
      - name: feeders/taxonomy/GC-12.47-1.glm
        path: GC-12.47-1.glm
        size_bytes: 17201
        sha256: 7a229a9bc71323d7b5e0d18cdc276776ffb3d443a745a51c9b319d719c4879a4
      - name: feeders/taxonomy/R1-12.47-1.glm
        path: R1-12.47-1.glm
        size_bytes: 852900
        sha256: 18c99e2bbe0790cc1760f988f889cb92c3dbd449e6944080b1b6fe55bd891959
      - name: feeders/taxonomy/R1-12.47-3.glm
        path: R1-12.47-3.glm
        size_bytes: 45020
        sha256: efd92a239772cc202f18e5853e3856004305a5d940341ab5b102953e310a9818
      - name: feeders/taxonomy/R1-25.00-1.glm
        path: R1-25.00-1.glm
        size_bytes: 225881
        sha256: a16f7d26afed38ad0feea051caa3ceb3b7f29c637327c55788e36ae5d9ba5d6b
      - name: feeders/taxonomy/R2-12.47-1.glm
        path: R2-12.47-1.glm
        size_bytes: 372149
        sha256: d220872a3ef2b54c563b2fdb94f75c2514e29ab428d1896adf559202ca176f54
      - name: feeders/taxonomy/R5-12.47-3.glm
        path: R5-12.47-3.glm
        size_bytes: 1882883
        sha256: 9ea0401c6efb43f923a64791c66e2ffd24b336d4378584dc1e78b158e7b48d39

  - about: models of the IEEE test feeders
    publisher: IEEE PES and PNNL
    licence: see feeders/ieee/LICENSE.txt
    repository: gridlab-d/gridlab-d
    commit: e1841e1eebced819e45209f4a899763ce337b177
    files:  # two models include ../NAME, so they are kept a folder down
      - name: feeders/ieee/LICENSE.txt
        path: LICENSE
        size_bytes: 2887
        sha256: 1cbd92434a422dc184289f987276a9649d3dc082f360a87f40dfcfe4fa5d5c67
      - name: feeders/ieee/data_configurations_34_node.glm
        path: powerflow/autotest/data_configurations_34_node.glm
        size_bytes: 2873
        sha256: f90d71b4237ee155d4c30e19724583635e72f0c316d10ae0d8b98a8c58203d99
      - name: feeders/ieee/data_configurations_37_node.glm
        path: powerflow/autotest/data_configurations_37_node.glm
        size_bytes: 2637
        sha256: 06224e5f123396cb5bc08ff767411a7a8c3e60a537cf5ed0bd6878cb9545ca72
      - name: feeders/ieee/node34/test_IEEE_34_NR.glm
        path: powerflow/autotest/test_IEEE_34_NR.glm
        size_bytes: 17527
        sha256: b6153bbcb86bbbc9f82af4ecdf6479d177b28ed28f8b93fc411773b9aad21a71
      - name: feeders/ieee/node37/test_IEEE_37_NR.glm
        path: powerflow/autotest/test_IEEE_37_NR.glm
        size_bytes: 10550
        sha256: a497537d68dc5ed5a74847b1460c43bdba18681b3f8d9d45ab5f2bc4c6ed704b
      - name: feeders/ieee/test_IEEE-123_FBS.glm
        path: powerflow/autotest/test_IEEE-123_FBS.glm
        size_bytes: 64330
        sha256: 17f94b13aeb9c5e79c623c7ad9dca6014242e5dfee0fd1521f873a1913f0a2cc
      - name: feeders/ieee/test_IEEE_13_NR.glm
        path: powerflow/autotest/test_IEEE_13_NR.glm
        size_bytes: 14063
        sha256: d897e1a730932f5c485bcf89981f34a5d4a9217110268fc73690724b6056e180
