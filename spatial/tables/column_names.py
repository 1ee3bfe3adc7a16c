"""What people usually call their columns. Earlier names win; `evidence` finds those that go by other names."""

import re
import unicodedata
from functools import lru_cache

NAMES = {
    "id": "id ref subscriber_id customer_id depot_id subscriber_no customer_no account codigo cod matricula"
    " codigo_assinante id_assinante codigo_cliente",
    "copies": "copies copy quantity qty demand papers number_of_copies exemplares copias quantidade qtd qtde"
    " aantal exemplaren anzahl exemplare menge stueck stuck exemplaires quantite ejemplares cantidad copie",
    "stock": "stock capacity estoque capacidade voorraad bestand vorrat",
    "x": "lon longitude lng long x easting east x_coord coord_x point_x leste",
    "y": "lat latitude y northing north y_coord coord_y point_y norte",
    "wkt": "wkt geometry geom the_geom geometria",
    "address": "address full_address full_addr street_address addr address1 address_line_1 endereco"
    " endereco_completo morada adres adresse anschrift direccion indirizzo",
    "street": "street street_name st_name addr_street road rua logradouro nome_rua strasse straat"
    " straatnaam nom_voie voie rue calle",
    "street_type": "street_type street_suffix st_type tipo_logradouro",
    "number": "housenumber addr_housenumber street_number st_nm house_no house_num number house num no numero nr"
    " hausnummer hausnr hnr huisnummer huisnr add_number",
    "number_suffix": "street_number_suffix number_suffix house_suffix addnum_suf huisletter toevoeging"
    " huisnummertoevoeging zusatz hausnummernzusatz hnr_zusatz rep",
    "name": "name nome subscriber customer shop assinante cliente loja",
    "street_name": "name full_name street street_name st_name full_street road_name str_name nome logradouro"
    " nome_logradouro nm_log rua fename label",
    "oneway": "oneway sentido mao mao_unica direction dir_travel traffic_dir",
    "district": "district round distrito percurso route ronde bezirk tournee",
    "from": "from from_id from_ref from_street de origem",
    "to": "to to_id to_ref to_street para destino",
}


def without_accents(text: str) -> str:
    if text.isascii():
        return text.lower()
    folded = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in folded if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column name without case, accents, spaces, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)$|(?<=.)\[.*\]$|[\W_]", "", without_accents(name).strip())


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", without_accents(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


KEYS = {role: [key(name) for name in names.split()] for role, names in NAMES.items()}
KNOWN = frozenset(name for names in KEYS.values() for name in names)
