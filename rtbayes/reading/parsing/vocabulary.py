"""What a header says, in the languages in which case counts are commonly published."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

# Lower case and without accents. A header's meaning is the set of concepts of its words.
_CONCEPTS = {
    "cases": """case cases incidence infections infected positive positives positivi positifs
        positivos positivas fall falle faelle fallzahl fallzahlen infektionen infizierte casos casi
        cas contagi contagios contagiados gevallen besmettingen tilfaelde tilfælde smittede
        tilfeller tapaukset przypadki zakazenia pripady nakazenych kasus vaka entries notifications
        local случаи случаев заражений""",
    "confirmed": """confirmed confirm conf confirmados confirmadas confirmes confermati bestatigte
        bestaetigte bevestigd bekræftede""",
    "deaths": """death deaths dead died deceased fatalities fatal tote todesfall todesfalle
        todesfaelle verstorbene deces deceduti decessi morti muertes fallecidos defunciones obitos
        mortes overleden dode døde zgony смертей""",
    "recovered": """recovered recoveries recovery cured genesen genesene gueris guariti dimessi
        recuperados curados""",
    "imported": "imported imports import importados importes importiert importati",
    "new": """new daily weekly incident neu neue nouveaux nuovi nuevos nuevas novos novas nieuwe
        nye nya nowe diarios taglich новые новых""",
    "cumulative": """cum cumul cumulative cumulated accumulated running kumulativ kumuliert
        kumulierte cumule cumules cumulati acumulado acumulados acumuladas cumulatief
        kumulativni ncumul""",
    "total": "total totals tot totale totali totales totaal totalt gesamt insgesamt всего",
    "count": """count counts value values observation n no nr num number anzahl wert nombre nb
        valeur numero valor valore aantal antal antall liczba pocet i y""",
    "date": """date dates dt ds datum data fecha dato tarih tanggal pvm time timestamp datetime
        onset meldedatum refdatum yyyymmdd дата""",
    "reference": "reference ref refdatum onset target event occurrence",
    "report": """report reported reporting rep notified notification meldedatum received publish
        published publication notificacao notific digitacao digita declaration""",
    "release": "release released issue issued vintage snapshot version datenstand",
    "delay": "delay delays lag verzug",
    "day": "day days jour tag dia giorno dag dzien",
    "week": """week weeks weekly wk woche meldewoche kalenderwoche kw semaine semana settimana uge
        uke vecka viikko tydzien epiweek""",
    "month": "month monat mois mes mese maand",
    "year": "year yr jahr meldejahr annee ano anno jaar epiyear",
    "start": "start starting begin beginning commencing from von beginn debut inicio",
    "end": "end ending ended to until bis ende fin fim",
    "region": """region regions country countries state province county district city location
        area nation territory territories jurisdiction municipality prefecture canton place entity
        geo geography borough admin land bundesland landkreis kreis kanton gemeinde pays dep
        departement reg regione provincia comune stato pais estado municipio departamento comunidad
        ccaa regiao uf provincie gemeente kommune fylke wojewodztwo kraj fips регион""",
    "code": "id code codes codice codigo cod iso fips uid index unnamed version key ibge",
    "stratum": """age ages agegroup sex gender altersgruppe alter geschlecht sexe sexo edad idade
        eta leeftijd indicator metric measure variable type status category outcome disease
        pathogen variant ethnicity race level season saison""",
    "other": """rate rates per pct percent percentage ratio share proportion prop avg average mean
        median smoothed smooth rolling ma inzidenz taux tasa taxa tasso incidencia change diff
        variazione growth lat latitude lon long lng longitude pop population popdata populacao
        poblacion einwohner test tests tested testati tamponi negative hospital hospitalized
        hospitalised hospitalizations hosp admission admissions icu ricoverati active current
        currently vaccinated vaccinations doses providers lower upper rt neuer""",
    "filler": """of the by and in on de di del da do der covid reported report reporting specimen
        publish published sum name nome nombre denominazione lab laboratory newly people persons""",
}
_MEANINGS: dict[str, set[str]] = {}
for _concept, _words in _CONCEPTS.items():
    for _word in _words.split():
        _MEANINGS.setdefault(_word, set()).add(_concept)

# Scripts without spaces, and phrases: each pattern is replaced by words of the table above.
_PHRASES = {
    r"(?i)\d+[ _-]*(days?|d|tage)(?![a-z])|100[ ,._]?000|100k|%|平均|率|あたり|人口": "rate",
    r"(?i)per[ _]?(day|week|dag)|新規|新增|신규|1日ごと|日別": "new",
    r"(?i)(metric|obs|indicator)[ _]?value": "value",
    r"(?i)(?<![a-z])as[ _.-]?of(?![a-z])|(?<=[a-z])AsOf": "release",
    r"(?i)to[ _]date|累計|累積|累计|누적": "cumulative",
    r"(?i)covid[ _-]?19|sars-cov-2|各地の|の?発表数|公表|PCR ?検査(?=陽性)": "covid",
    r"(陽性|感染|患|確定|確診|确诊)(者|病例)?[数數]?|病例[数數]?|확진자 ?수?": "cases",
    r"死亡?者[数數]?|死亡[数數]?|사망자 ?수?": "deaths",
    r"年月日|日付|日期|날짜|일자|기준일|(発症|確定|報告|診断)日": "date",
    r"コード|番号": "code",
    r"都道府県名?|市区町村名?|地域|地区|省份|지역|시도명?": "region",
    r"年代|年齢|性別": "age",
}
_TOTALS = re.compile(
    r"(grand |sub)?total[eit]?s?\b.*|all( .*)?|alle|overall|both( .*)?|gesamt|insgesamt|totaal|"
    r"tous( .*)?|todos|todas|tutti|ensemble|i alt|world|global|national|0+\+|合計|総数|全国|全體",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Meaning:
    """The concepts that a header names, and the ``rest`` of its words."""

    concepts: frozenset[str]
    rest: tuple[str, ...]

    def has(self, *concepts: str) -> bool:
        return not self.concepts.isdisjoint(concepts)

    def only(self, *concepts: str) -> bool:
        """Whether it says these things, or some of them, and nothing else."""
        allowed = {*concepts, "filler", "report", "reference"}
        return self.has(*concepts) and not self.rest and self.concepts <= allowed


@lru_cache(maxsize=8192)
def meaning(header: str) -> Meaning:
    found = [part for word in words(header) for part in _split_compound(word)]
    concepts = frozenset(concept for word in found for concept in _MEANINGS.get(word, ()))
    return Meaning(concepts, tuple(word for word in found if word not in _MEANINGS))


def words(header: str) -> list[str]:
    """'newCasesByDate' and 'NEW_CASES by date' alike, as lower-case words without accents."""
    text = unicodedata.normalize("NFKC", header.partition(" (column ")[0])
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, f" {replacement} ", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"\d+|[^\W\d_]+", text.lower())


def names_a_total(label: str) -> bool:
    """Whether a region or group of this name is the sum of others."""
    return bool(_TOTALS.fullmatch(label.replace("_", " ")))


def _split_compound(word: str) -> list[str]:
    if word not in _MEANINGS:
        for cut in range(3, len(word) - 2):
            if word[:cut] in _MEANINGS and word[cut:] in _MEANINGS:
                return [word[:cut], word[cut:]]
    return [word]
