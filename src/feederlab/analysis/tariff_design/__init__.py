"""Network tariff design: charges are set, and households answer with investments and operation.

After Freitas Gomes, Abdin, Puchinger and Perez, Unlocking Flexible Electric Vehicle Charging via New Rate Design,
The Energy Journal 45(3), 2024. Equations are cited by its numbers.
"""
