"""Holds a Ray cluster on loopback, and adds or removes a node for each line on standard input."""

import os
import sys

if __name__ == "__main__":
    from ray.cluster_utils import Cluster

    cluster, nodes = Cluster(), []
    cluster.add_node(
        num_cpus=0,
        gcs_server_port=int(sys.argv[1]),
        dashboard_port=int(sys.argv[2]),
        dashboard_agent_listen_port=int(sys.argv[3]),
        include_dashboard=True,
        no_monitor=True,
    )
    for line in sys.stdin:
        command, kind = line.split()
        if command == "add":
            os.environ["SCRIPTED_NODE"] = kind
            nodes.append(cluster.add_node(num_cpus=1))
        else:
            cluster.remove_node(nodes.pop(), allow_graceful=False)
        print(f"nodes: {len(nodes)}", flush=True)
