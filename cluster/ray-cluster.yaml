# Ray on plain machines that you reach by SSH. Each needs trackalloc[cluster] in /opt/trackalloc.
#
#     export RAY_AUTH_MODE=token
#     ray get-auth-token --generate > /dev/null
#     ray up cluster/ray-cluster.yaml
#     ray exec cluster/ray-cluster.yaml \
#         'RAY_AUTH_MODE=token /opt/trackalloc/bin/trackalloc run scenarios --out results --address auto'
#     ray down cluster/ray-cluster.yaml
#
# Ray runs any code that it is sent, and its nodes listen on all of their interfaces. Use machines that
# have private addresses only. The dashboard is on the head's loopback; `ray dashboard` tunnels to it.
cluster_name: trackalloc

provider:
  type: local
  head_ip: 10.0.0.10
  worker_ips: [10.0.0.11, 10.0.0.12, 10.0.0.13]

auth:
  ssh_user: trackalloc

min_workers: 3
max_workers: 3

file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token

setup_commands:
  - chmod 600 ~/.ray/auth_token
  - >-
    grep -qs /opt/trackalloc/bin ~/.bashrc ||
    echo 'export PATH=/opt/trackalloc/bin:$PATH RAY_AUTH_MODE=token' >> ~/.bashrc

head_start_ray_commands:
  - >-
    RAY_AUTH_MODE=token OMP_NUM_THREADS=1 /opt/trackalloc/bin/ray start --head --port=6379
    --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - >-
    RAY_AUTH_MODE=token OMP_NUM_THREADS=1 /opt/trackalloc/bin/ray start --address=$RAY_HEAD_IP:6379
    --disable-usage-stats
