# Ray on plain machines that you reach by SSH. Each needs rsync, and trackalloc[cluster] in /opt/trackalloc;
# the head needs tmux too. Use Ray 2.61 or newer, whose `ray up` makes a token and copies it to every node.
#
#     ray up cluster/ray-cluster.yaml
#     ray rsync-up cluster/ray-cluster.yaml scenarios/ scenarios/
#     ray exec --tmux cluster/ray-cluster.yaml 'trackalloc run scenarios --out results --address auto --until 06:00'
#     ray rsync-down cluster/ray-cluster.yaml results/ results/
#     ray down cluster/ray-cluster.yaml
#
# Ray runs any code that it is sent, and its nodes listen on all of their interfaces. Use machines that
# have private addresses only. The dashboard is on the head's loopback; `ray dashboard` tunnels to it.
cluster_name: trackalloc
auth_mode: token

provider:
  type: local
  head_ip: 10.0.0.10
  worker_ips: [10.0.0.11, 10.0.0.12, 10.0.0.13] # Ray is started on all of them

auth:
  ssh_user: trackalloc # use this account for nothing else: `ray stop` ends every Ray that it runs
  # The head gets a copy of this key to start the workers. Make a key for this purpose, without a passphrase.
  ssh_private_key: ~/.ssh/trackalloc

setup_commands:
  - >-
    grep -qs /opt/trackalloc/bin ~/.bashrc ||
    echo 'export PATH=/opt/trackalloc/bin:$PATH RAY_AUTH_MODE=token' >> ~/.bashrc

# Version 2 of the autoscaler counts the head as a worker, and so would leave one machine idle.
head_start_ray_commands:
  - /opt/trackalloc/bin/ray stop
  - >-
    RAY_enable_autoscaler_v2=0 /opt/trackalloc/bin/ray start --head --port=6379
    --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - /opt/trackalloc/bin/ray stop
  - /opt/trackalloc/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
