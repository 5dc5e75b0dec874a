"""The family `company_products`: twenty tasks to learn from, and five new ones."""

import json

from .companies import Company, draw_companies
from .sites import site_files


def web_files() -> dict[str, str]:
    companies = draw_companies()
    return {
        "demo/web/tasks/company_products.jsonl": "".join(map(task_line, companies[:20])),
        "demo/web/new-tasks/company_products.jsonl": "".join(map(task_line, companies[20:])),
        **{f"demo/web/sites/{name}": content for name, content in site_files(companies)},
    }


def task_line(company: Company) -> str:
    task = {
        "task_id": company.slug,
        "family": "company_products",
        "instruction": f"Find all products of {company.name}. Search at https://search.example/.",
        "input": {"company": company.name},
        "gold_output": company.products,
        "eval_method": "set_match",
    }
    return json.dumps(task) + "\n"
