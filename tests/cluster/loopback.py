"""A `RAY_START_HOOK`. In the loopback environment, `ray start` would refuse to join a cluster."""


def allow_joining(parameters, head):
    """Lets the command join a head. What it starts still has that environment, and stays on loopback."""
    from ray._private import ray_constants, services

    if not head:
        services.get_node_ip_address = lambda address=None: "127.0.0.1"
        ray_constants.ENABLE_RAY_CLUSTER = True
