FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md hatch_build.py ./
COPY clearing clearing
COPY risk risk
COPY portal portal
COPY templates templates
RUN pip install --no-cache-dir --constraint constraints.txt . && useradd --create-home riskportal
# A new volume takes its owner from the folder that it is mounted on.
RUN install -d -o riskportal -g riskportal -m 700 /var/lib/riskportal/archive

USER riskportal
WORKDIR /home/riskportal
EXPOSE 8000
CMD ["riskportal", "run", "web", "--bind=0.0.0.0:8000"]
