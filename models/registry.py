"""Every built-in method, by its name on the command line. A method is imported only when it is used."""

CLASSIFIERS = {
    "cca_logistic": "models.classifiers.cca_logistic:CcaLogistic",
    "tangent": "models.classifiers.tangent:Tangent",
    "mdm": "models.classifiers.mdm:Mdm",
    "fbcca": "models.classifiers.cca:FilterBankCca",
    "cca": "models.classifiers.cca:Cca",
    "trca": "models.classifiers.trca:Trca",
    "linear_svm": "models.classifiers.svm:LinearSvm",
    "kernel_svm": "models.classifiers.svm:KernelSvm",
    "cnn1d": "models.classifiers.cnn1d:Cnn1d",
    "recurrence_resnet": "models.classifiers.recurrence_resnet:RecurrenceResnet",
}

AUGMENTERS = {
    "noise": "models.augmenters.noise:Noise",
    "time_shift": "models.augmenters.time_shift:TimeShift",
    "scale": "models.augmenters.scale:Scale",
    "channel_dropout": "models.augmenters.masks:ChannelDropout",
    "time_mask": "models.augmenters.masks:TimeMask",
    "mixup": "models.augmenters.mixup:Mixup",
    "recombine": "models.augmenters.recombine:Recombine",
    "surrogate": "models.augmenters.surrogate:Surrogate",
    "template": "models.augmenters.template:Template",
    "dcgan": "models.augmenters.gan:Dcgan",
    "cvae": "models.augmenters.autoencoders:Cvae",
    "cdcgan": "models.augmenters.gan:Cdcgan",
    "vae": "models.augmenters.autoencoders:Vae",
    "acgan": "models.augmenters.gan:Acgan",
    "aae": "models.augmenters.autoencoders:Aae",
    "cwgan": "models.augmenters.wgan:Cwgan",
    "caae": "models.augmenters.autoencoders:Caae",
    "wgan": "models.augmenters.wgan:Wgan",
    "ddpm": "models.augmenters.ddpm:Ddpm",
    "copy": "models.augmenters.controls:Copy",
    "placebo": "models.augmenters.controls:Placebo",
}

TRANSFER = {
    "pooled": "models.transfer:Pooled",
}

BUILT_IN = {**CLASSIFIERS, **AUGMENTERS, **TRANSFER}
