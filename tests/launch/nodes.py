"""Holds a Ray cluster on loopback, and adds or removes a node for each line on standard input."""

import os
import sys

if __name__ == "__main__":
    from ray.cluster_utils import Cluster

    cluster, nodes, path = Cluster(), [], os.environ["PYTHONPATH"]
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
            # What a test puts into this folder comes before the real packages on that node.
            os.environ["PYTHONPATH"] = os.pathsep.join((os.path.expanduser(f"~/{kind}"), path))
            nodes.append(cluster.add_node(num_cpus=1))
        else:
            cluster.remove_node(nodes.pop(), allow_graceful=False)
        print(f"nodes: {len(nodes)}", flush=True)
