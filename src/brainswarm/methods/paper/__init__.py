"""The methods of Michaloglou and Tsitsas (2023): BSO, CAPSO and their hybrid."""
