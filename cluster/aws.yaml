# A cluster on AWS that grows with --workers, and shrinks when idle. From the project's folder: ray up cluster/aws.yaml
# It is checked against Ray's schema, and has not been launched. Machines cost money until `ray down`.
cluster_name: bci-search-aws
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-central-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

auth_mode: token

available_node_types:
  head:
    # Two of its four cores are left to the driver.
    resources: {CPU: 2}
    node_config:
      InstanceType: m7i.xlarge
      # Canonical's current Ubuntu 24.04, in any region. Ray's default image has a glibc too old for PyTorch.
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      BlockDeviceMappings: &disk [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}]
  worker:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      InstanceType: m7i.4xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      # A trial whose machine is taken away runs again on another.
      InstanceMarketOptions: {MarketType: spot}
head_node_type: head

file_mounts:
  ~/.bci-search/project/bci_search_command.py: bci_search_command.py
  ~/.bci-search/project/constraints.txt: constraints.txt
  ~/.bci-search/project/pyproject.toml: pyproject.toml
  ~/.bci-search/project/README.md: README.md
  ~/.bci-search/project/cluster: cluster
  ~/.bci-search/project/data: data
  ~/.bci-search/project/models: models
  ~/.bci-search/project/reports: reports
  ~/.bci-search/project/search: search
rsync_exclude: [__pycache__]

setup_commands:
  # A new machine is still setting itself up, and may hold the lock on its packages.
  - cloud-init status --wait || true
  - >-
    sudo apt-get update -qq &&
    sudo apt-get -o DPkg::Lock::Timeout=600 install -y -qq python3-venv cloud-guest-utils
  - BCI_SEARCH_PYTHON=python3 bash ~/.bci-search/project/cluster/node.sh install
head_setup_commands:
  - ~/.bci-search/venv/bin/pip install --constraint ~/.bci-search/project/constraints.txt boto3

head_start_ray_commands:
  # The role that Ray gives the head may not look images up by name, so the workers get the head's own by its id.
  - bash ~/.bci-search/project/cluster/node.sh image "$(ec2metadata --ami-id)"
  - ~/.bci-search/bin/ray stop
  - >-
    ulimit -n 65536; ~/.bci-search/bin/ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/.bci-search/bin/ray stop
  - ulimit -n 65536; ~/.bci-search/bin/ray start --address=$RAY_HEAD_IP:6379
