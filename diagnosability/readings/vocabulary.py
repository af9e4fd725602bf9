# ruff: noqa: RUF001
"""The words by which loggers' exports say what a column holds.

The languages are English, German, Dutch, French, Spanish, Portuguese, Italian, the Nordic ones,
Polish, Czech, Turkish, Russian, Chinese and Japanese. A word that is missing here costs a warning
or a question, and should never cost a wrong answer.
"""

from diagnosability.files.words import Words

PRESSURE = Words(
    """
    pressure* press head level *druck *stand druk pression presion pressao pressione niveau nivel
    livello tryck trykk tryk paine ciśnienie tlak basınç давление напор уровень 压力 水压 圧力 水位
    """
)
FLOW = Words(
    """
    flow* inflow outflow discharge demand consumption volume* *fluss *fluß *menge debiet debit
    caudal vazão portata flöde virtaama przepływ průtok debi расход 流量
    """
)
VALUE = Words(
    """
    value values val reading readings measurement *wert *waarde valeur mesure valor valore lectura
    leitura värde verdi arvo wartość hodnota değer значение 值 値
    """
)
SITE = Words(
    """
    node junction logger sensor meter tag site station location point name id knoten messstelle
    knoop meetpunt noeud capteur nodo nudo punto ponto sensore węzeł узел 测点 节点
    """
)
UNIT = Words(
    """
    unit units uom uo_m engunit* *einheit *einheiten eenheid unité unités unidad* unità enhet
    yksikkö jednostka jednotka birim единиц* ед 单位 単位
    """
)
OTHER_QUANTITY = Words(
    """
    elevation* elev altitud* height depth range span accuracy resolution temp* battery voltage
    diameter length offset interval limit alarm threshold serial model firmware coordinates *höhe
    *tiefe *bereich batterie hoogte bereik profondeur plage cota rango quota batería batteria
    """
)
ABSOLUTE = Words(
    "abs absolut* absolu absolue absoluut assolut* bezwzgl* mutlak абс* 绝压 绝对 絶対"
)
SCALE = Words("scale scaling multiplier factor *faktor facteur fattore multiplicador множитель")
NO_READING = Words(
    """
    missing nodata no_data no_value no_reading null fill invalid dropout* error_value error_code
    fehlwert* fehlend* *ausfall* lücke* ungültig* ontbrek* manquant* lacune* faltant* ausente*
    sin_dato* sem_dado* mancant* brak пропуск* нет_данных 缺失 缺测 欠測
    """
)

QUALITY = Words(
    """
    quality qual qc qa qf *flag flags status state *qualität güte *status kennung kennzeichen
    *kwaliteit qualité statut état calidad estado qualidade qualità stato kvalitet laatu jakość
    kvalita kalite durum качество статус 质量 状态 品質
    """
)
VALIDITY = Words(
    "valid valido valida valide valid* gültig* geldig* plausib* ok good достоверн* 有效"
)
FAULT = Words(
    """
    error err fault bad invalid suspect questionable fehler*
    störung fout erreur défaut errore ошибка
    """
)
FLAG_FILLERS = Words("data code codes opc is of de del di do da dato datos value reading signal")
GOOD = Words(
    """
    good ok okay valid validated normal approved verified checked measured actual raw pass passed
    gut gültig geprüft plausibel io goed geldig bon bonne valide validée bueno buena válido válida
    correcto bom boa buono buona god bra hyvä dobry dobra iyi хорош* норма достоверно 正常 良好 有效
    """
)
BAD = Words(
    """
    bad not no non nicht niet nok ko nio invalid* error err fault* fail* suspect* uncertain
    questionable doubtful poor unreliable rejected missing offline stale timeout maintenance
    calibrat* estimated substituted interpolated schlecht ungültig *fehler* gestört störung
    unplausibel unsicher ersatzwert wartung slecht ongeldig fout storing mauvais* douteu* défaut
    erreur incertain* malo mala dudos* erróne* fallo ruim mau falha suspeit* cattiv* errat* errore
    guasto dubbi* dålig feil huono zły zła błąd chyba kötü hata* плох* недостовер* ошибка 异常 故障
    无效 坏 異常 不良
    """
)
PLANT = Words("pump* valve* ventil* schieber pomp* klep vanne bomba válvula valvola насос")
PLANT_STATE = Words(
    """
    on off open opened closed running stopped auto manual alarm high low leak burst day night ein
    aus offen zu aan uit marche arrêt ouvert fermé abierto cerrado marcha paro aperto chiuso
    """
)
RUNNING = Words(
    """
    on open opened running run runs started start active true yes ein an offen auf läuft wahr aan
    marche ouvert ouverte vrai abierto abierta marcha encendido encendida verdadero ligado ligada
    aberto aberta acceso accesa aperto aperta vero på öppen åpen åben auki otwarty açık вкл открыт*
    运行 運転
    """
)
SHUT = Words(
    """
    off closed close shut stopped stop inactive false no aus zu geschlossen falsch uit dicht
    gesloten arrêt fermé fermée faux cerrado cerrada paro parado parada apagado apagada falso
    desligado desligada fechado fechada spento spenta chiuso chiusa av stängd stengt lukket kiinni
    zamknięty kapalı выкл закрыт* 停止
    """
)
YES = Words("true yes y ja wahr oui vrai si sim vero tak да 是")
NO = Words(
    "false no n nein nee falsch non faux não falso nie нет 否 kein* geen sans sin sem nessun*"
)

TIME = Words(
    """
    time times t ts timestamp* datetime date dates elapsed epoch unix fecha tiempo data tempo temps
    horodat* datum zeit zeitstempel zeitpunkt *uhrzeit tijd tijdstip tid aika czas čas tarih
    время дата 时间 日期 日時 時刻
    """
)
MEASURED = Words(
    """
    measur* sampl* observ* reading read logged recorded device source event local lokal* ortszeit
    mess* gemessen erfass* gemeten meet* mesur* relevé medi* lectura leitura misur* rileva* pomiar*
    измерен* 采集 测量 測定
    """
)
HANDLED = Words(
    """
    receiv* receipt upload* insert* import* export* creat* modif* updat* stored sent transm* server
    arriv* download* ingest* sync* empfang* eingang* übertrag* gespeichert ontvang* reçu récept*
    envoi recib* recep* receb* envío ricev* ricez* invio odebr* получен* 接收 上传 入库 受信
    """
)
ZONE = Words(
    """
    timezone time_zone tz utc_offset zeitzone tijdzone fuseau zona_horaria huso fuso tidszon*
    strefa_czasowa часовой_пояс 时区 タイムゾーン
    """
)
